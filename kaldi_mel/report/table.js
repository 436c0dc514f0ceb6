// The sortable table of speakers.

const NOTES_IN_VIEW = 2;
const FIRST_ROWS = 200; // laying out many more makes each sort slow
const collator = new Intl.Collator("en", { numeric: true });

// A column with nothing to show is left out.
function columnsOf({ decodings, alignments, assessments, hasDetails, speakers }) {
  const fixed = (digits) => (value) => number(value, digits);
  const label = ({ adapted, name }) =>
    decodings.filter((other) => other.adapted === adapted).length > 1
      ? `in ${name}`
      : adapted ? "after" : "before";
  const errors = decodings.flatMap((decoding, index) => [
    { title: `WER ${label(decoding)}\u00a0(%)`, value: (s) => s.rates[index], text: fixed(1) },
    { title: "Change", value: (s) => s.changes[index], text: signed, toned: true },
  ]);
  const aligned = alignments.flatMap((alignment, index) => [
    { title: `Doubtful words${suffixOf(alignment, alignments)}\u00a0(%)`, value: (s) => s.doubtful[index], text: fixed(1) },
    { title: `Phone boundary error${suffixOf(alignment, alignments)}\u00a0(ms)`, value: (s) => s.boundaryError[index], text: fixed(1) },
  ]);
  const sizes = SIZES.filter(({ key }) => speakers.some((s) => s[`${key}_kept`] != null && s[`${key}_kept`] < s[key])).map(
    ({ title, key, digits }) => ({ title: `${title} kept`, value: (s) => s[`${key}_kept`], text: (value) => sizeText(value, digits) }),
  );
  return [
    { title: "Speaker", value: (s) => s.speaker, cell: hasDetails ? speakerLink : (s) => s.speaker },
    { title: "Accent", value: (s) => s.accent, cell: (s) => s.accent },
    ...errors,
    ...aligned,
    ...assessments.map((one, index) => ({ title: `Phones changed${suffixOf(one, assessments)}\u00a0(%)`, value: (s) => s.changed[index], text: fixed(1) })),
    { title: "Score", value: (s) => s.score, text: fixed(1) },
    { title: "Native weight", value: (s) => s.weight, text: fixed(2) },
    { title: "Held-out gain", value: (s) => s.held_out_gain, text: (value) => signed(value, 2) },
    { title: "Utterances", value: (s) => s.utterances, text: String },
    { title: "Seconds", value: (s) => s.seconds, text: fixed(0) },
    ...sizes,
    { title: "Notes", value: (s) => s.notes.length || null, cell: notesCell, class: "notes" },
  ].filter((column) => speakers.some((speaker) => column.value(speaker) != null));
}

const SPEAKER_HASH = "#speaker=";
const speakerHash = (speaker) => SPEAKER_HASH + encodeURIComponent(speaker.speaker);
const speakerLink = (speaker) => el("a", { href: speakerHash(speaker) }, speaker.speaker);

function notesCell({ notes }) {
  if (notes.length <= NOTES_IN_VIEW) return list(notes);
  return el("details", {}, el("summary", {}, counted(notes.length, "note")), list(notes));
}

function tableCell(column, speaker) {
  if (column.cell) return el("td", { class: column.class ?? "", "data-title": column.title }, column.value(speaker) != null && column.cell(speaker));
  const value = column.value(speaker);
  const tone = column.toned && value ? (value < 0 ? "good" : "bad") : "";
  return el("td", { class: `number ${tone}`, "data-title": column.title }, value == null ? "–" : column.text(value));
}

// Speakers with no value come last in either direction.
function comparing(column, direction) {
  return (first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
  };
}

// Returns a function that gives the speakers in view, in their order.
function showTable(content) {
  const columns = columnsOf(content);
  const order = [...content.speakers];
  let [visible, limit] = [order, FIRST_ROWS];
  for (const speaker of order) {
    speaker.row = el("tr", {}, columns.map((column) => tableCell(column, speaker)));
    speaker.words = searchable([speaker.speaker, speaker.accent, ...speaker.notes].join("\n"));
  }

  function refresh() {
    const wanted = searchable(byId("filter").value.trim());
    const troubled = byId("troubled").checked;
    visible = order.filter((s) => s.words.includes(wanted) && (!troubled || s.notes.length));
    const body = byId("rows");
    body.replaceChildren();
    filled(body, {}, visible.slice(0, limit).map((speaker) => speaker.row));
    byId("all").hidden = visible.length <= limit;
    fitTables();
    byId("shown").textContent = `${body.rows.length.toLocaleString("en")} of ${counted(order.length, "speaker")}`;
  }

  const headings = columns.map((column) => {
    const button = el("button", {}, column.title);
    const heading = el("th", { scope: "col", class: column.cell ? "" : "number" }, button);
    button.addEventListener("click", () => {
      const descending = heading.getAttribute("aria-sort") === "ascending";
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
      order.sort(comparing(column, descending ? -1 : 1));
      refresh();
    });
    return heading;
  });
  byId("headings").append(el("tr", {}, headings));
  for (const id of ["filter", "troubled"]) byId(id).addEventListener("input", refresh);
  byId("all").addEventListener("click", () => {
    limit = Infinity;
    refresh();
    focusOn(byId("rows").rows[FIRST_ROWS]);
  });
  refresh();
  const noted = order.some((speaker) => speaker.notes.length);
  byId("speakers").hidden = !order.length;
  if (!content.model) byId("filter").placeholder = byId("filter").ariaLabel = "Find a speaker";
  byId("troubled").parentElement.hidden = !noted;
  filled(byId("speakers"), {}, [
    help(
      `Choose a heading to sort${content.hasDetails ? ", or a name for that speaker's details" : ""}.`,
      noted && " Notes list each back-off, skipped utterance and unknown word.",
      content.alignments.length > 0 && ` A doubtful word has a confidence under ${content.alignments[0].doubtful_below}.`,
    ),
  ]);
  if (content.unassigned) {
    const summary = el("summary", {}, "Utterances that belong to no speaker");
    byId("speakers").append(el("details", {}, summary, help(content.unassigned)));
  }
  return () => visible;
}
