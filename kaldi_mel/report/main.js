// Joins the page's data by speaker, and shows it.

function joinBySpeaker({ speakers, decodings, scores }) {
  const key = (name) => name.normalize("NFC");
  const named = new Map(speakers.map((speaker) => [key(speaker.speaker), speaker]));
  const find = (name) => named.get(key(name));
  for (const speaker of speakers) {
    speaker.rates = [];
    speaker.notes = [
      ...speaker.back_offs,
      ...speaker.skipped.map(([utterance, reason]) => `${utterance} left out: ${reason}`),
      ...(speaker.unknown.length ? [`not in the lexicon: ${speaker.unknown.join(", ")}`] : []),
    ];
  }
  for (const [name, score] of scores) if (find(name)) find(name).score = score;
  decodings.forEach((decoding, index) => {
    for (const [name, rate] of decoding.speakers) if (find(name)) find(name).rates[index] = rate;
    for (const [name, utterance, reason] of decoding.skipped) {
      find(name)?.notes.push(`${utterance} not decoded in ${decoding.name}: ${reason}`);
    }
  });
  for (const speaker of speakers) {
    speaker.changes = decodings.map(({ baseline }, index) => {
      const change = speaker.rates[index] - speaker.rates[baseline];
      return Number.isNaN(change) ? null : change;
    });
  }
}

function main() {
  const content = JSON.parse(byId("data").textContent);
  joinBySpeaker(content);
  growTrees(content.model);
  showSummary(content);
  showErrors(content);
  showAccents(content);
  const inView = showTable(content);
  const linked = (hash) => content.speakers.find((speaker) => speakerHash(speaker) === hash);
  function follow(hash) {
    if (!linked(hash)) return;
    showSpeaker(content, linked(hash), inView);
    byId("speaker").scrollIntoView();
  }
  showSpeaker(content, content.speakers[0], inView);
  follow(location.hash);
  addEventListener("hashchange", () => follow(location.hash));
  // A link to the speaker who is already in the address changes no hash.
  document.querySelector("tbody").addEventListener("click", ({ target }) => {
    if (target.hash === location.hash) follow(target.hash);
  });
}

main();
