// The details of one speaker, and of each accent.

const fact = (name, value, meaning) =>
  el("div", {}, el("dt", {}, name), el("dd", { class: "value" }, value), el("dd", { class: "help" }, meaning));

function accentFact({ accents }, speaker) {
  if (!accents.length) return fact("Accent", "not detected", "Adaptation ran without --prior, so it knew no accents.");
  if (!speaker.accent) return fact("Accent", "not detected", "There was too little speech to choose by.");
  return fact("Accent", speaker.accent, "The closest of the accents on offer, unless --accent chose it. A fluent learner may count as native.");
}

function weightFact({ accents }, speaker) {
  if (speaker.weight != null) {
    const scale = `0 fits the average ${speaker.against} speaker and 1 a native. Voice and microphone move it too.`;
    return fact("Native weight", speaker.weight.toFixed(2), scale);
  }
  const reason = accents.length && !speaker.judged.length ? "There was too little speech." : "It needs an accent's prior to measure against.";
  return fact("Native weight", "not measured", reason);
}

function scoreFact(speaker) {
  if (speaker.score == null) {
    return fact("Proficiency score", "not measured", "It comes from kaldi-mel assess, with a prior of rated speakers. Give that output to the report.");
  }
  return fact("Proficiency score", speaker.score.toFixed(1), "An estimate of the mark that raters would give, on their scale. It is too rough to grade a person by.");
}

function fitFact(speaker) {
  const used = `${counted(speaker.utterances, "utterance")}, ${speaker.seconds.toFixed(0)} s`;
  if (speaker.log_likelihood_after == null) return fact("Adapted on", used, "There was no speech to learn from.");
  const [before, after] = [speaker.log_likelihood_before, speaker.log_likelihood_after].map(signed);
  return fact("Adapted on", used, `The model's fit to them (log-likelihood per frame) went from ${before} to ${after}.`);
}

function phoneFindings(model, findings) {
  const { judged, merged, joins } = findings;
  if (!judged.length) return absent(`No phone was heard for ${model.min_frames} frames, so none is judged.`);
  const unheard = model.phones.filter((phone, index) => !phone.silent && !judged.includes(index));
  const percent = (share) => `${Math.round(100 * Math.max(share, 0))}%`;
  const pairs = merged.map(([first, second, kept]) => el("li", {}, el("b", {}, `${first} ≈ ${second} `), percent(kept)));
  const column = (title, ...parts) => el("div", {}, el("h3", {}, title), parts);
  return el(
    "div",
    { class: "columns" },
    column(
      "Mismatch by phone",
      help("How far each speech sound lies from the natives', in their standard deviations, and its variance against theirs."),
      mismatchBars(model, findings),
    ),
    column(
      "Phones that merged",
      help(`Pairs that keep under ${percent(model.merged_below)} of the difference that natives make, with the share kept. They are hints of what to listen for: noise merges phones too.`),
      pairs.length ? el("ul", { class: "pairs" }, pairs) : absent("No two phones merged."),
      unheard.length > 0 && [el("h3", {}, "Heard too little to judge"), el("p", {}, unheard.map((phone) => phone.name).join(", "))],
    ),
    joins.length > 0 &&
      column(
        "Which phones sound alike",
        help("The further left two branches join, the more alike they sound. Phones that merged are red."),
        dendrogram(model, findings),
      ),
  );
}

function treeFindings(model, speaker) {
  const cut = speaker.cut
    ? el(
        "p",
        {},
        `${speaker.states_kept.toLocaleString("en")} of ${counted(model.pdfs, "state")} were kept. A dot marks the cut: `,
        "the pale branches below it make distinctions that do not suit this speaker, and became one state.",
      )
    : absent(`The method ${speaker.method} made no cut for this speaker, so all ${counted(model.pdfs, "state")} stay apart. The method mel+mllr cuts, given enough speech.`);
  return [
    el("h3", {}, "The tree and its cut"),
    help(
      "The recogniser has a tree for the start, middle and end of each phone. Each tip is a state: that sound among ",
      "particular neighbours. Colour is the mismatch, from blue (small) to red (large), or grey if not judged.",
    ),
    cut,
    forest(model, speaker),
  ];
}

function showSpeaker(content, speaker, inView) {
  document.querySelector("tr.chosen")?.classList.remove("chosen");
  speaker.row.classList.add("chosen");
  const stepper = (name, step) => {
    const button = el("button", { id: name.toLowerCase() }, name);
    button.addEventListener("click", () => {
      const order = inView();
      if (!order.length) return;
      const next = order.at((order.indexOf(speaker) + step) % order.length) ?? order[0];
      history.replaceState(null, "", speakerHash(next));
      showSpeaker(content, next, inView);
      byId(button.id).focus();
    });
    return button;
  };
  byId("speaker").replaceChildren();
  filled(byId("speaker"), {}, [
    el("div", { class: "controls" }, el("h2", {}, speaker.speaker), stepper("Previous", -1), stepper("Next", 1)),
    el("dl", { class: "facts" }, accentFact(content, speaker), scoreFact(speaker), weightFact(content, speaker), fitFact(speaker)),
    speaker.notes.length > 0 && [el("h3", {}, "Notes"), list(speaker.notes)],
    phoneFindings(content.model, speaker),
    treeFindings(content.model, speaker),
  ]);
}

function showAccents({ accents, model }) {
  if (!accents.length) return;
  const details = accents.map((accent) =>
    el("details", {}, el("summary", {}, `${accent.name}, learnt from ${counted(accent.speakers, "speaker")}`), phoneFindings(model, accent)),
  );
  filled(byId("accents"), {}, [el("h2", {}, "What each accent does"), details]);
}
