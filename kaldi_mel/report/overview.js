// The summary, the size of the models, and word errors before and after.

const MEL = "model selection by maximum expected likelihood (MEL)";
const MLLR = "maximum likelihood linear regression (MLLR)";
const METHODS = {
  auto: "the default method, auto",
  mel: MEL,
  mllr: MLLR,
  "mel+mllr": `${MEL} with ${MLLR}`,
  fmllr: "feature-space MLLR (fMLLR)",
  map: "maximum a posteriori (MAP) estimation",
};

function methodWords(method) {
  return METHODS[method] ?? `the method ${method}${method.includes("mel") ? `, a form of ${MEL}` : ""}`;
}

const source = (name) => el("span", { class: "help" }, ` (${name})`);

function adaptationSummary({ adaptation, model, adapted: speakers }) {
  const minutes = total(speakers.map((speaker) => speaker.seconds)) / 60;
  const skipped = total(speakers.map((speaker) => speaker.skipped.length));
  const backedOff = speakers.filter((speaker) => speaker.back_offs.length).length;
  return [
    `A model of ${counted(model.pdfs, "state")} was adapted to ${counted(speakers.length, "speaker")} `,
    `on ${minutes.toFixed(1)} minutes of speech, by ${methodWords(speakers[0].method)}.`,
    skipped > 0 && ` Left out: ${counted(skipped, "utterance")}.`,
    backedOff > 0 && ` Adaptation backed off for ${counted(backedOff, "speaker")}: see the notes.`,
    source(adaptation),
  ];
}

function listingSummary({ name, speakers }, verb) {
  const [utterances, words] = [1, 2].map((column) => total(speakers.map((row) => row[column])));
  if (!utterances) return null;
  return el("p", {}, `${verb}: ${counted(words, "word")} in ${counted(utterances, "utterance")} of ${counted(speakers.length, "speaker")}.`, source(name));
}

function showSummary(content) {
  const { name, model, alignments, assessments } = content;
  const kind = !model && alignments.length ? "Alignment" : !model && assessments.length ? "Assessment" : "Adaptation";
  document.title = `${name}: ${kind.toLowerCase()} report`;
  filled(document.querySelector("header"), {}, [
    el("h1", {}, `${kind} report`),
    model && el("p", {}, adaptationSummary(content)),
    alignments.map((alignment) => listingSummary(alignment, "Aligned")),
    assessments.map((assessment) => listingSummary(assessment, "Scored")),
  ]);
}

const SIZES = [
  { title: "States", key: "states", digits: 0 },
  { title: "Gaussians", key: "gaussians", digits: 0 },
  { title: "Megabytes", key: "megabytes", digits: 2 },
];
const sizeText = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

// Shown only where some speaker's model is smaller than the source.
function showSizes({ model, speakers, compact }) {
  const facts = SIZES.map(({ title, key, digits }) => {
    const known = model ? speakers.filter((speaker) => speaker[key] != null && speaker[`${key}_kept`] != null) : [];
    const kept = known.map((speaker) => speaker[`${key}_kept`]).sort((a, b) => a - b);
    if (!known.some((speaker) => speaker[`${key}_kept`] < speaker[key])) return null;
    const [before, after, least, most] = [known[0][key], kept[kept.length >> 1], kept[0], kept.at(-1)];
    const range = least < most ? ` This is the median over speakers, who range from ${sizeText(least, digits)} to ${sizeText(most, digits)}.` : "";
    return fact(title, `${sizeText(before, digits)} → ${sizeText(after, digits)}`, `${Math.round((100 * after) / before)}% of the source model.${range}`);
  });
  const note = compact
    ? help("These are the compact models, in each speaker's folder compact/.")
    : absent("These are the sizes that compact models would have. This run wrote none: kaldi-mel export --format compact does.");
  if (facts.some(Boolean)) byId("sizes").append(card("Model size, before and after", el("dl", { class: "facts" }, facts), note));
}

function verdict(decoding, baseline) {
  const [change, low, high] = decoding.change;
  const [tone, words] =
    high < 0 ? ["good", "Fewer errors"] : low > 0 ? ["bad", "More errors"] : ["", "No clear change"];
  return el(
    "p",
    { class: "verdict" },
    el("b", { class: tone }, `${words}: `),
    `${signed(change)} points (${signed(low)} to ${signed(high)}) `,
    el("span", { class: "help" }, `from ${baseline.name} to ${decoding.name}`),
  );
}

function rateBar(decoding, scale) {
  const [rate, low, high] = decoding.rate;
  const share = (value) => `${(100 * value) / scale}%`;
  return el(
    "div",
    { class: decoding.adapted ? "rate adapted" : "rate" },
    el(
      "span",
      {},
      el("b", {}, decoding.adapted ? "After " : "Before "),
      el("span", { class: "help" }, `${decoding.name}, ${counted(decoding.words, "word")}`),
    ),
    el(
      "div",
      { class: "track" },
      el("div", { class: "bar", style: `width: ${share(rate)}` }),
      el("div", { class: "whisker", style: `left: ${share(low)}; width: ${share(high - low)}` }),
    ),
    el("span", {}, el("b", {}, `${rate.toFixed(1)}% `), `(${low.toFixed(1)} to ${high.toFixed(1)})`),
  );
}

function showErrors({ decodings, unscored }) {
  if (!decodings.length && !unscored.length) return;
  const paired = decodings.filter((decoding) => decoding.change);
  const scale = 1.05 * Math.max(1, ...decodings.map((decoding) => decoding.rate[2]));
  const units = [...new Set(decodings.map((decoding) => decoding.resampled))].join(" or ");
  filled(byId("errors"), {}, [
    el("h2", {}, paired.length ? "Did recognition improve?" : "Word errors"),
    paired.map((decoding) => verdict(decoding, decodings[decoding.baseline])),
    decodings.map((decoding) => rateBar(decoding, scale)),
    decodings.length > 0 &&
      help(
        "Word error rate (WER): substitutions, deletions and insertions per 100 words. Lower is better. ",
        `Ranges are 95% intervals, from resampling ${units}. A change is measured on the same `,
        "utterances, so it can be clear even where the two ranges overlap.",
      ),
    decodings
      .filter((decoding) => decoding.adapted_on)
      .map(({ name, adapted_on }) =>
        absent(`${name} holds ${counted(adapted_on, "utterance")} that the models were adapted on, so its error rate says nothing about new speech.`),
      ),
    unscored.map((name) => absent(`${name} has no errors to show: its data had no transcripts.`)),
    decodings.length > 0 &&
      !paired.length &&
      absent(
        "There is no before and after to compare. Decode the same test data with the source ",
        "model and with the adapted ones, and give both directories to kaldi-mel report.",
      ),
  ]);
}
