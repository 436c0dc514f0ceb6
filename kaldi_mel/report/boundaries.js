// Boundary errors: against a reference, and before and after learning from corrected TextGrids.

const FEWEST_BOUNDARIES = 5; // a phone with fewer is listed last, as its mean says little

function errorTable(title, rows) {
  const widest = Math.max(1, ...rows.map((row) => row.mean_ms));
  const headings = ["Boundaries", "Mean error (ms)", "", "Median (ms)", "Shift (ms)", "Within 20 ms"];
  const cell = (column, text) => el("td", { class: "number", "data-title": headings[column] }, text);
  const body = rows.map((row) =>
    el(
      "tr",
      {},
      el("td", {}, row.name),
      cell(0, row.boundaries.toLocaleString("en")),
      cell(1, number(row.mean_ms, 1)),
      el("td", { class: "plot" }, el("div", { class: "track" }, el("div", { class: "bar", style: `width: ${(100 * row.mean_ms) / widest}%` }))),
      cell(3, number(row.median_ms, 1)),
      cell(4, signed(row.shift_ms)),
      cell(5, `${row.within_20ms.toFixed(0)}%`),
    ),
  );
  const head = el("tr", {}, el("th", { scope: "col" }, title), headings.map((text) => el("th", { scope: "col", class: "number" }, text)));
  return el("div", { class: "scroll unsorted", tabindex: 0, role: "group", "aria-label": `Errors by ${title.toLowerCase()}` }, el("table", {}, el("thead", {}, head), el("tbody", {}, body)));
}

function referenceErrors(boundaries) {
  const overall = boundaries.filter((row) => row.group === "all");
  const rare = (row) => row.boundaries < FEWEST_BOUNDARIES;
  const phones = boundaries
    .filter((row) => row.tier === "phones" && row.group === "phone")
    .sort((a, b) => rare(a) - rare(b) || b.mean_ms - a.mean_ms);
  const tierFact = (row) =>
    fact(
      row.tier === "phones" ? "Phone boundaries" : "Word boundaries",
      `${number(row.mean_ms, 1)} ms mean error`,
      `Of ${row.boundaries.toLocaleString("en")}, ${row.within_10ms.toFixed(0)}% lie within 10 ms of the reference, ` +
        `${row.within_20ms.toFixed(0)}% within 20 ms and ${row.within_50ms.toFixed(0)}% within 50 ms.`,
    );
  return [
    el("dl", { class: "facts" }, overall.map(tierFact)),
    phones.length > 0 && [
      el("h3", {}, "By phone, worst first"),
      errorTable("Phone", phones),
      help(
        "The shift is the median signed error: above zero, the aligner is later than the reference. ",
        phones.some(rare) && `Phones with under ${FEWEST_BOUNDARIES} boundaries come last.`,
      ),
    ],
  ];
}

function correctionErrors({ boundaries, before_ms, after_ms, before_within_20ms, after_within_20ms }) {
  const widest = Math.max(before_ms, after_ms, 1);
  const bar = (title, error, within, kind) =>
    el(
      "div",
      { class: kind },
      el("b", {}, title),
      el("div", { class: "track" }, el("div", { class: "bar", style: `width: ${(100 * error) / widest}%` })),
      el("span", {}, el("b", {}, `${number(error, 1)} ms`), `, ${within.toFixed(0)}% within 20\u00a0ms`),
    );
  return [
    el("h3", {}, "Learning from the corrected TextGrids"),
    bar("Before", before_ms, before_within_20ms, "rate"),
    bar("After", after_ms, after_within_20ms, "rate adapted"),
    help(`The mean error of ${boundaries.toLocaleString("en")} boundaries that you moved or checked. Each file was left out of the learning when it was measured.`),
  ];
}

function showBoundaries({ alignments }) {
  const cards = alignments.map((alignment) => {
    const { boundaries, corrections } = alignment;
    const parts = [boundaries.length > 0 && referenceErrors(boundaries), corrections && correctionErrors(corrections)];
    return parts.some(Boolean) && card(`Boundary errors${suffixOf(alignment, alignments)}`, parts);
  });
  filled(byId("boundaries"), {}, cards);
}
