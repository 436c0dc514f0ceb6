// The details of one speaker, and of each accent.

// A fact that was not measured is left out.
function speakerFacts(speaker) {
  const { accent, score, weight, against, log_likelihood_before: before, log_likelihood_after: after } = speaker;
  return [
    speaker.seconds != null &&
      fact(
        "Adapted on",
        `${counted(speaker.utterances, "utterance")}, ${speaker.seconds.toFixed(0)}\u00a0s`,
        after == null ? "There was no speech to adapt on." : `Their log-likelihood per frame went from ${signed(before)} to ${signed(after)}.`,
      ),
    speaker.held_out_gain != null &&
      fact("Held-out gain", signed(speaker.held_out_gain, 2), "In log-likelihood per frame, on speech that was left out of the estimate. Above zero, adaptation generalises."),
    accent && fact("Accent", accent, "The likeliest of the priors' accents, unless --accent chose it. A fluent learner may count as native."),
    score != null &&
      fact("Proficiency score", number(score, 1), "An estimate of the mark that raters would give, on their scale. It is too rough to grade a person by."),
    weight != null &&
      fact("Native weight", number(weight, 2), `0 fits the average ${against} speaker and 1 a native. Voice and microphone move it too.`),
  ];
}

function phoneFindings(model, findings) {
  const { judged, merged, joins } = findings;
  if (!judged?.length) return null;
  const unjudged = model.phones.filter((phone, index) => !phone.silent && !judged.includes(index));
  const pairs = merged.map(([first, second, kept]) => el("li", {}, el("b", {}, `${first} ≈ ${second} `), percent(kept)));
  const column = (title, ...parts) => el("div", {}, el("h3", {}, title), parts);
  return el(
    "div",
    { class: "columns" },
    column(
      "Mismatch by phone",
      help("How far each phone's mean lies from the source model's, in its standard deviations, and the ratio of their variances."),
      mismatchBars(model, findings),
      unjudged.length > 0 && help(`Not judged, with under ${model.min_frames} frames: ${unjudged.map((phone) => phone.name).join(", ")}.`),
    ),
    joins.length > 1 &&
      column(
        "Which phones sound alike",
        help("The further left two branches join, the more alike they sound.", pairs.length > 0 && " Phones that merged are red."),
        dendrogram(model, findings),
      ),
    pairs.length > 0 &&
      column(
        "Phones that merged",
        help(`Pairs that keep under ${percent(model.merged_below)} of their contrast in the source model, with the share kept. They are hints of what to listen for: noise merges phones too.`),
        el("ul", { class: "pairs" }, pairs),
      ),
  );
}

function treeFindings(model, speaker) {
  if (!speaker.cut) return null;
  return [
    el("h3", {}, `The decision trees, cut to ${speaker.states_kept.toLocaleString("en")} of ${counted(model.pdfs, "state")}`),
    help(
      "Each phone has a tree for each HMM state, and each leaf is a tied state. At a dot, the pale branches below became one state. ",
      "Colour is the mismatch, from blue (small) to red (large), or grey if not judged.",
    ),
    forest(model, speaker),
  ];
}

// The row that was marked may be out of the table just now, because of a search.
function markRow(content, speaker) {
  stopPlaying();
  content.chosen?.row.classList.remove("chosen");
  content.chosen = speaker;
  speaker?.row.classList.add("chosen");
}

function showSpeaker(content, speaker, inView) {
  markRow(content, speaker);
  const back = el("button", { id: "back" }, "Back to the table");
  back.addEventListener("click", () => (speaker.row.isConnected ? speaker.row.querySelector("a") : byId("filter")).focus());
  const stepper = (name, step) => {
    const button = el("button", { id: name.toLowerCase() }, name);
    button.addEventListener("click", () => {
      const order = inView();
      if (!order.length) return;
      const next = order.includes(speaker) ? order.at((order.indexOf(speaker) + step) % order.length) : order[0];
      history.replaceState(null, "", speakerHash(next));
      showSpeaker(content, next, inView);
      byId(button.id).focus();
    });
    return button;
  };
  byId("speaker").replaceChildren();
  filled(byId("speaker"), {}, [
    el("div", { class: "controls" }, el("h2", {}, speaker.speaker), content.speakers.length > 1 && [stepper("Previous", -1), stepper("Next", 1), back]),
    el("dl", { class: "facts" }, speakerFacts(speaker)),
    speaker.notes.length > 0 && [el("h3", {}, "Notes"), list(speaker.notes)],
    saidFindings(content, speaker),
    phoneFindings(content.model, speaker),
    treeFindings(content.model, speaker),
  ]);
}

function showNobody(content, name) {
  markRow(content, null);
  byId("speaker").replaceChildren(el("h2", {}, "No such speaker"), absent(`This report has no speaker called ${name}. Choose one from the table.`));
}

function showAccents({ accents = [], model, assessments }) {
  const part = (title, ...findings) => el("details", {}, el("summary", {}, title), findings);
  const changes = assessments.flatMap((assessment) =>
    assessment.changes
      .filter(({ kind }) => kind === "accent")
      .map((own) => part(`${own.name}: phones that changed${suffixOf(assessment, assessments)}`, changeList(own))),
  );
  const learnt = accents.map((accent) => part(`${accent.name}, learnt from ${counted(accent.speakers, "speaker")}`, phoneFindings(model, accent)));
  if (changes.length) changes[0].open = true;
  if (changes.length + learnt.length) filled(byId("accents"), {}, [el("h2", {}, "What each accent does"), changes, learnt]);
}
