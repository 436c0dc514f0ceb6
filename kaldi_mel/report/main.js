// Joins the page's data by speaker, and shows it.

// The speakers that were decoded, aligned or scored.
function listedSpeakers({ decodings, alignments, assessments, scores }) {
  const counts = new Map([...scores, ...decodings.flatMap((decoding) => decoding.speakers)].map(([name]) => [name, null]));
  for (const { speakers } of [...assessments, ...alignments]) {
    for (const [name, utterances] of speakers) counts.set(name, utterances);
  }
  const byKey = new Map([...counts].map(([speaker, utterances]) => [speaker.normalize("NFC"), { speaker, utterances }]));
  return [...byKey.values()]
    .sort((a, b) => collator.compare(a.speaker, b.speaker))
    .map((speaker) => ({ ...speaker, back_offs: [], skipped: [], unknown: [] }));
}

function joinBySpeaker({ speakers, decodings, alignments, assessments, scores }) {
  const key = (name) => name.normalize("NFC");
  const named = new Map(speakers.map((speaker) => [key(speaker.speaker), speaker]));
  const find = (name) => named.get(key(name));
  for (const speaker of speakers) {
    Object.assign(speaker, { rates: [], doubtful: [], boundaryError: [], changed: [] });
    speaker.notes = [
      ...speaker.back_offs,
      ...speaker.skipped.map(([utterance, reason]) => `${utterance} left out: ${reason}`),
      ...(speaker.unknown.length ? [`not in the lexicon: ${speaker.unknown.join(", ")}`] : []),
    ];
  }
  for (const [name, score] of scores) if (find(name)) find(name).score = score;
  alignments.forEach((alignment, index) => {
    for (const [name, , words, doubtful] of alignment.speakers) {
      if (find(name) && words) find(name).doubtful[index] = (100 * doubtful) / words;
    }
    for (const { tier, group, name, mean_ms } of alignment.boundaries) {
      if (tier === "phones" && group === "speaker" && find(name)) find(name).boundaryError[index] = mean_ms;
    }
  });
  assessments.forEach(({ changed }, index) => {
    for (const [name, share] of changed) if (find(name)) find(name).changed[index] = share;
  });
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

function showDetails(content, inView) {
  if (content.model) growTrees(content.model);
  showAccents(content);
  function follow(hash) {
    if (!hash.startsWith(SPEAKER_HASH)) return;
    const name = decoded(hash.slice(SPEAKER_HASH.length));
    const linked = content.speakers.find(({ speaker }) => sameName(speaker, name));
    if (linked) showSpeaker(content, linked, inView);
    else showNobody(content, name);
    focusOn(byId("speaker").querySelector("h2"), { preventScroll: true });
    byId("speaker").scrollIntoView();
  }
  showSpeaker(content, content.speakers[0], inView);
  follow(location.hash);
  addEventListener("hashchange", () => follow(location.hash));
  // A link to the speaker who is already in the address changes no hash.
  byId("rows").addEventListener("click", ({ target }) => {
    if (target.hash === location.hash) follow(target.hash);
  });
}

function main() {
  const content = JSON.parse(byId("data").textContent);
  const heard = new Set(content.assessments.flatMap(({ sentences }) => sentences.map(([name]) => name.normalize("NFC"))));
  content.adapted = content.speakers ?? [];
  content.hasDetails = Boolean(content.model) || heard.size > 0;
  for (const { speaker } of content.adapted) heard.delete(speaker.normalize("NFC"));
  const others = listedSpeakers(content).filter(({ speaker }) => !content.model || heard.has(speaker.normalize("NFC")));
  content.speakers = [...content.adapted, ...others];
  joinBySpeaker(content);
  startPlayer(content);
  showSummary(content);
  showErrors(content);
  showSizes(content);
  showPlaces(content);
  showUtterances(content);
  showBoundaries(content);
  const inView = showTable(content);
  keepTablesFitted();
  if (content.hasDetails) showDetails(content, inView);
}

main();
