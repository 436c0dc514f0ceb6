// The utterances with the lowest scores, with each word coloured by its own.

const FIRST_UTTERANCES = 8;
const WORD_RAMP = [[240, 128, 118], [250, 196, 128], [252, 240, 190], [238, 246, 240]];

function wordChip([text, value], [low, high]) {
  if (value == null) return [el("bdi", { class: "word" }, text), " "];
  const share = high > low ? (value - low) / (high - low) : 1;
  const about = { class: share < 0.5 ? "word poor" : "word", style: `background: ${colourAt(WORD_RAMP, share)}`, "data-score": number(value, 1) };
  return [el("bdi", about, text), " "];
}

function utteranceRow({ key, speaker, value, words }, range) {
  return el(
    "li",
    { class: "utterance" },
    el("b", { class: "number" }, number(value, 1)),
    el("span", {}, key, el("br"), el("span", { class: "help" }, speaker)),
    el("p", { dir: "auto" }, words.map((word) => wordChip(word, range))),
  );
}

function assessmentCard({ worst, speakers, range, words_rated }, suffix) {
  const all = total(speakers.map(([, utterances]) => utterances));
  const meaning = words_rated
    ? "Scores estimate the marks that raters would give, on their scale. They are too rough to grade a person by."
    : "No ratings of words were learnt from, so each has its goodness of pronunciation: the mean log-posterior of its phones, where 0 is best.";
  const ramp = el("span", { class: "ramp", style: `background: linear-gradient(90deg, ${WORD_RAMP.map((c) => `rgb(${c})`)})` });
  return card(
    `Lowest pronunciation scores${suffix}`,
    help(meaning),
    searchedList({
      label: "Find a speaker, utterance or word",
      first: FIRST_UTTERANCES,
      order: () => worst,
      searched: ({ key, speaker, words }) => [key, speaker, words.map(([text]) => text).join(" ")],
      row: (utterance) => utteranceRow(utterance, range),
      whole: `${all > worst.length ? "the worst " : ""}${counted(worst.length, "utterance")}`,
    }),
    help(
      `A word's ${words_rated ? "score" : "goodness"}: ${number(range[0], 1)} `, ramp, ` ${number(range[1], 1)}. `,
      "Words in the lower half are underlined, and have their figure. Every utterance is in utt2score.",
    ),
  );
}

function showUtterances({ assessments }) {
  const listed = assessments.filter((assessment) => assessment.worst.length);
  filled(byId("assessments"), {}, listed.map((assessment) => assessmentCard(assessment, suffixOf(assessment, listed))));
}
