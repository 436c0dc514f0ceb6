// The stretches of an alignment to check by ear.

const FIRST_PLACES = 10;

function placeRow(place, below) {
  const { recording, speaker, start, end, reason, text, clip, words, phones } = place;
  const meant = ([first, last]) => start <= (first + last) / 2 && (first + last) / 2 <= end;
  const tier = (intervals) => intervals.map((one) => [...one.slice(0, 3), meant(one)]);
  const figure = clipFigure(clip, clip.from, clip.to, [tier(phones), tier(words)], [start, end]);
  const when = end - start > 2 ? `${clock(start)} to ${clock(end)}` : clock(start);
  const title = [el("b", { dir: "auto" }, text || reason), " ", el("span", { class: "time" }, when)];
  const head = clip.source == null ? el("div", { class: "head" }, title) : el("button", { class: "head play", "aria-pressed": "false" }, title);
  const lead = end > start ? LEAD : POINT_LEAD;
  if (clip.source != null) head.addEventListener("click", () => play(head, clip, start - lead, end + lead, figure));
  const lowest = Math.min(...words.filter(meant).map((word) => word[3]));
  const around = words.map((word) => [el("bdi", { class: meant(word) ? "word poor" : "word" }, word[2]), " "]);
  if (!words.some(meant)) around.splice(words.filter(([first]) => first < start).length, 0, [el("span", { class: "word poor" }, "…"), " "]);
  return el(
    "li",
    { class: "place" },
    el(
      "div",
      {},
      head,
      el("p", { class: "help" }, el("span", { class: "reason" }, reason), reason === "doubtful word" && lowest < below && `, confidence ${number(lowest, 2)}`, ` · ${[...new Set([recording, speaker])].join(", ")}`, start >= 60 && `, at ${start.toFixed(2)} s`),
      words.length > 0 && el("p", { dir: "auto" }, around),
    ),
    figure,
  );
}

function placeList({ places, reasons, listed_in, doubtful_below }) {
  const all = total(reasons.map(([, count]) => count));
  const byTime = el("input", { type: "checkbox" });
  const inTime = [...places].sort((a, b) => collator.compare(a.recording, b.recording) || a.start - b.start);
  return searchedList({
    label: "Find a word, recording or reason",
    first: FIRST_PLACES,
    order: () => (byTime.checked ? inTime : places),
    searched: (place) => [place.recording, place.speaker, place.reason, place.text, place.words.map((word) => word[2]).join(" ")],
    row: (place) => placeRow(place, doubtful_below),
    whole: all > places.length ? `the worst ${counted(places.length, "place")}; all are in ${listed_in}` : counted(all, "place"),
    options: el("label", {}, byTime, " In order of time"),
  });
}

function playingHelp({ places, knows_recordings }) {
  if (!knows_recordings) return "This alignment does not say where its recordings are. Run kaldi-mel align again to hear them here.";
  if (places.every(({ clip }) => clip.source == null)) return "There is nothing to play: the recordings are missing, or the data had only features or commands in their place.";
  const cut = places.some(({ clip, end }) => clip.at != null && clip.to < end - 0.1);
  return `Choose a word to hear it, or its picture to hear what is around it too. The spectrograms reach 8 kHz.${cut ? " Of a long stretch, only the part in the picture is played." : ""}`;
}

function alignmentCard(alignment, suffix) {
  const { places, reasons, speakers, skipped, unknown } = alignment;
  const folded = (summary, items) => items.length > 0 && el("details", {}, el("summary", {}, summary), list(items));
  const first = (count, items) => (count > items.length ? `, of which the first ${items.length} are here` : "");
  return card(
    `What to check by ear${suffix}`,
    places.length > 0 && [
      el(
        "p",
        { class: "verdict" },
        el("b", { class: "bad" }, `${counted(total(reasons.map(([, count]) => count)), "place")}: `),
        reasons.map(([reason, count]) => `${reason} (${count.toLocaleString("en")})`).join(", "),
      ),
      help("The worst of each kind come first. ", playingHelp(alignment)),
      placeList(alignment),
    ],
    !places.length && speakers.length > 0 && el("p", { class: "verdict good" }, "No place is doubtful."),
    !speakers.length && absent("This alignment has no confidences. Run kaldi-mel align again to get them."),
    folded(
      `${counted(skipped.count, "utterance")} not aligned${first(skipped.count, skipped.rows)}`,
      skipped.rows.map(([key, reason]) => `${key}: ${reason}`),
    ),
    folded(
      `${counted(unknown.count, "word")} not in the lexicon${first(unknown.count, unknown.rows)}`,
      unknown.rows.map(([word, count]) => `${word} (${count})`),
    ),
  );
}

function showPlaces({ alignments }) {
  filled(byId("alignments"), {}, alignments.map((alignment) => alignmentCard(alignment, suffixOf(alignment, alignments))));
}
