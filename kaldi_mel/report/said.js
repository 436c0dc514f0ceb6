// What a learner said: the directed changes, and their sentences with each changed word playable.

const FIRST_CHANGES = 6;
const FIRST_SENTENCES = 6;
const NO_PHONE = "-";
const AROUND_WORD = 0.25; // seconds in a word's picture

const isChange = ([, , expected, said]) => expected !== said;
const changeText = (expected, said) =>
  said === NO_PHONE ? `${expected} dropped` : expected === NO_PHONE ? `${said} added` : `${expected} → ${said}`;
const percent = (share) => `${Math.round(100 * Math.max(share, 0))}%`;

function changeRow([expected, said, contexts]) {
  const [count, all, share, low, high] = new Map(contexts).get("any") ?? contexts[0][1];
  const where = contexts.filter(([context]) => context !== "any").sort((a, b) => b[1][0] - a[1][0]);
  return el(
    "li",
    { class: "rate adapted change" },
    el("b", {}, changeText(expected, said)),
    el(
      "div",
      { class: "track" },
      el("div", { class: "bar", style: `width: ${100 * share}%` }),
      el("div", { class: "whisker", style: `left: ${100 * low}%; width: ${100 * (high - low)}%` }),
    ),
    el("span", {}, el("b", {}, `${percent(share)} `), `(${Math.round(100 * low)} to ${Math.round(100 * high)}), ${count} of ${all}`),
    el("span", { class: "help" }, where.map(([context, [own, among, part]]) => `${context} ${percent(part)} (${own} of ${among})`).join(", ")),
  );
}

function changeList({ rows, count }) {
  return [
    help("How often a phone was heard as another, with a 95% interval. The model mishears some phones of natives too, so listen before you correct anyone."),
    searchedList({
      label: "Find a phone",
      first: FIRST_CHANGES,
      order: () => rows,
      searched: ([expected, said]) => [changeText(expected, said)],
      row: changeRow,
      whole: count > rows.length ? `the commonest ${counted(rows.length, "change")}; all are in changes.tsv` : counted(count, "change"),
    }),
  ];
}

function wordFigure(clip, phones) {
  const [start, end] = [phones[0][0], phones.at(-1)[1]];
  const lasting = phones.filter(([first, last]) => first < last);
  const tier = (column) => lasting.map((phone) => [phone[0], phone[1], phone[column] === NO_PHONE ? "" : phone[column], isChange(phone)]);
  return clipFigure(clip, Math.max(start - AROUND_WORD, clip.from), Math.min(end + AROUND_WORD, clip.to), [tier(2), tier(3)], [start, end]);
}

const changesOf = (phones) => phones.filter(isChange).map(([, , expected, said]) => changeText(expected, said));

function sentenceRow({ utterance, words, clip }) {
  const all = words.flatMap(([, phones]) => phones);
  const [start, end] = [all[0][0], all.at(-1)[1]];
  const [beside, playable] = [el("div"), clip.source != null];
  function open(chip, phones) {
    chip.parentElement.querySelector(".open")?.classList.remove("open");
    chip.classList.add("open");
    beside.replaceChildren(wordFigure(clip, phones));
  }
  const chips = words.map(([word, phones]) => {
    if (!phones.some(isChange)) return el("bdi", { class: "said" }, word);
    const chip = el("button", { class: "said changed" }, el("bdi", {}, word), " ", el("small", { dir: "ltr" }, changesOf(phones).join(", ")));
    chip.addEventListener("click", () => {
      open(chip, phones);
      if (playable) play(chip, clip, phones[0][0] - LEAD, phones.at(-1)[1] + LEAD, beside.firstChild);
    });
    return chip;
  });
  const title = [el("span", { class: "help" }, utterance), " ", el("span", { class: "time" }, clock(start))];
  const head = playable ? el("button", { class: "head play", "aria-pressed": "false" }, title) : el("div", { class: "head" }, title);
  if (playable) head.addEventListener("click", () => play(head, clip, start - LEAD, end + LEAD, beside.firstChild));
  const row = el("li", { class: "place" }, el("div", {}, head, el("p", { class: "sentence", dir: "auto" }, chips.map((chip) => [chip, " "]))), beside);
  const first = words.findIndex(([, phones]) => phones.some(isChange));
  if (first >= 0) open(chips[first], words[first][1]);
  return row;
}

function sentenceList(lines, count) {
  const silent = lines.filter(({ clip, words }) => clip.source == null && words.some(([, phones]) => phones.some(isChange))).length;
  return [
    help(
      `Choose a marked word to ${silent < lines.length ? "hear and " : ""}see it. The upper tier has the phones expected, and the lower those said.`,
      silent > 0 && ` The page has no sound for ${counted(silent, "sentence")} with a change.`,
    ),
    searchedList({
      label: "Find a word, phone or utterance",
      first: FIRST_SENTENCES,
      order: () => lines,
      searched: ({ utterance, recording, words }) => [utterance, recording, words.map(([word]) => word).join(" "), ...words.flatMap(([, phones]) => changesOf(phones))],
      row: sentenceRow,
      whole: count > lines.length ? `the ${counted(lines.length, "sentence")} with the most changes; all are in pronunciations.tsv` : counted(count, "sentence"),
    }),
  ];
}

const changesFor = ({ changes }, kind, name) => changes.find((own) => own.kind === kind && sameName(own.name, name));

function saidFindings({ assessments }, { speaker }) {
  return assessments.map((assessment) => {
    const [changes, suffix] = [changesFor(assessment, "speaker", speaker), suffixOf(assessment, assessments)];
    const [, lines, count] = assessment.sentences.find(([name]) => sameName(name, speaker)) ?? [];
    return [
      changes && [el("h3", {}, `Phones that changed${suffix}`), changeList(changes)],
      lines?.length > 0 && [el("h3", {}, `What was said${suffix}`), sentenceList(lines, count)],
    ];
  });
}
