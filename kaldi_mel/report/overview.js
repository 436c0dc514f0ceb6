// The summary line, and word errors before and after.

function showSummary({ name, model, speakers }) {
  const minutes = total(speakers.map((speaker) => speaker.seconds)) / 60;
  const skipped = total(speakers.map((speaker) => speaker.skipped.length));
  const backedOff = speakers.filter((speaker) => speaker.back_offs.length).length;
  document.title = `${name}: adaptation report`;
  byId("summary").append(
    `${name}: a recogniser of ${counted(model.pdfs, "state")} was adapted to ` +
      `${counted(speakers.length, "speaker")} by the method ${speakers[0].method}, on ` +
      `${minutes.toFixed(1)} minutes of speech. Left out: ${counted(skipped, "utterance")}. ` +
      `A simpler method stood in for ${counted(backedOff, "speaker")}.`,
  );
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
  const paired = decodings.filter((decoding) => decoding.change);
  const scale = 1.05 * Math.max(1, ...decodings.map((decoding) => decoding.rate[2]));
  const units = [...new Set(decodings.map((decoding) => decoding.resampled))].join(" or ");
  filled(byId("errors"), {}, [
    paired.map((decoding) => verdict(decoding, decodings[decoding.baseline])),
    decodings.map((decoding) => rateBar(decoding, scale)),
    decodings.length > 0 &&
      help(
        "Word error rate: words wrong, missing or added, per 100 spoken. Lower is better. ",
        `Ranges are 95% intervals, from resampling ${units}. A change is measured on the same `,
        "utterances, so it can be clear even where the two ranges overlap.",
      ),
    unscored.map((name) => absent(`${name} has no errors to show: its data had no transcripts.`)),
    !paired.length &&
      absent(
        "There is no before and after to compare. Decode the same test data with the source ",
        "model and with the adapted ones, and give both directories to kaldi-mel report.",
      ),
  ]);
}
