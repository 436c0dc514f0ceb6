// Playing a stretch of a clip, and drawing the clip's spectrogram with its boundaries.

const LEAD = 0.12; // seconds that are played on either side of a word; a sound card may swallow the first
const POINT_LEAD = 0.4; // and of a place that has no length
const [RUN_UP, LONGEST_RUN_UP] = [0.5, 3];
// One element plays everything, as a phone allows sound only from one that a touch has started.
const player = el("audio", { preload: "auto" });
let sources = [];
let playing = null;

function stopPlaying() {
  byId("trouble").hidden = true;
  player.pause();
  playing?.control.setAttribute("aria-pressed", "false");
  playing?.figure?.style.removeProperty("--cursor");
  playing = null;
}

function cannotPlay(...words) {
  stopPlaying();
  byId("trouble").replaceChildren(...words);
  byId("trouble").hidden = false;
}

function load() {
  const [address] = playing.addresses;
  if (player.getAttribute("src") !== address || player.error) player.src = address;
  else if (player.readyState) seek();
  player.play().catch((error) => {
    if (error.name === "NotAllowedError") cannotPlay("The browser did not allow the sound. Try once more.");
  });
}

// A simple web server sends no parts of a file, so the browser cannot seek until it has it all.
async function seek() {
  const { seekable } = player;
  const mine = playing;
  if ((seekable.length && seekable.end(seekable.length - 1) >= Math.min(mine.end, player.duration) - 0.01) || !player.currentSrc.startsWith("http")) {
    mine.sought = true;
    player.muted = mine.from < mine.start;
    if (player.currentTime !== mine.from) player.currentTime = mine.from;
    return;
  }
  player.pause();
  try {
    mine.addresses[0] = URL.createObjectURL(await (await fetch(player.currentSrc)).blob());
    if (playing === mine) load();
  } catch {
    if (playing === mine) failed();
  }
}

// Chromium cannot seek into the last second of a FLAC file, so it runs up to that place in silence.
function failed() {
  if (playing.sought && playing.from > 0 && playing.start - playing.from < LONGEST_RUN_UP) {
    Object.assign(playing, { from: Math.max(playing.from - RUN_UP, 0), sought: false });
    return load();
  }
  const { addresses } = playing;
  addresses.push(addresses.shift());
  if (++playing.failures < addresses.length) return load();
  const name = addresses[0].startsWith("data:") ? "the clip" : addresses[0].replace(/(%[0-9a-f]{2})+/gi, decoded);
  cannotPlay(`Could not play ${name}. The page needs its recordings in their places. To hear it anywhere else, make it with kaldi-mel report --embed-audio true.`);
}

function followPlaying() {
  if (!playing?.sought || player.seeking) return;
  if (player.currentTime >= playing.end || player.ended) return stopPlaying();
  const { figure, shift, start } = playing;
  if (player.currentTime >= start - LEAD / 2) player.muted = false;
  figure?.style.setProperty("--cursor", figure.share(player.currentTime - shift));
}

// `start` and `end` are in the recording's time. A second press on the same control stops it.
function play(control, clip, start, end, figure) {
  const again = playing?.control === control;
  stopPlaying();
  if (again) return;
  const isExcerpt = clip.at != null;
  const shift = isExcerpt ? clip.at - clip.from : 0;
  const mine = { control, figure, shift, addresses: sources[clip.source], failures: 0, sought: false };
  mine.from = mine.start = Math.max(start, clip.from) + shift;
  mine.end = (isExcerpt ? Math.min(end, clip.to) : end) + shift;
  playing = mine;
  control.setAttribute("aria-pressed", "true");
  load();
  const timer = setInterval(() => (playing === mine ? followPlaying() : clearInterval(timer)), 10);
}

function startPlayer(content) {
  sources = content.sources ?? [];
  player.addEventListener("loadedmetadata", () => playing && seek());
  player.addEventListener("error", () => playing && failed());
  player.addEventListener("timeupdate", followPlaying); // timers are slow in a tab that is hidden
  addEventListener("keydown", ({ key }) => key === "Escape" && stopPlaying());
  byId("trouble").addEventListener("click", stopPlaying);
  document.body.append(player);
}

function clock(seconds) {
  const hundredths = Math.round(100 * seconds);
  const [hours, minutes] = [Math.floor(hundredths / 360000), Math.floor(hundredths / 6000) % 60];
  const rest = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// The part of a clip from `from` to `to`. Each tier is a list of [start, end, label, marked].
function clipFigure(clip, from, to, tiers, [start, end]) {
  const share = (time) => `${((100 * (time - from)) / (to - from)).toFixed(2)}%`;
  const across = (first, last) => `left: ${share(first)}; width: ${share(from + last - first)}`;
  const inside = (first, last) => across(Math.max(first, from), Math.min(last, to));
  const shown = tiers.map((tier) => tier.filter(([first, last]) => first < to && last > from));
  const box = ([first, last, label, marked]) => el("bdi", { class: marked ? "marked" : "", style: inside(first, last) }, label);
  const edges = new Set(shown.flat().flatMap(([first, last]) => [first, last]));
  const figure = el(
    "div",
    { class: "clip", role: "img", "aria-label": `${clip.picture ? "Spectrogram and boundaries" : "Boundaries"} from ${clock(from)} to ${clock(to)}` },
    clip.picture &&
      el(
        "div",
        { class: "sound" },
        el("img", { src: clip.picture, alt: "", style: across(clip.from, clip.to) }),
        [...edges].filter((time) => from < time && time < to).map((time) => el("span", { class: "edge", style: `left: ${share(time)}` })),
        el("span", { class: "stretch", style: inside(start, end) }),
      ),
    shown.map((tier) => el("div", { class: "tier" }, tier.map(box))),
  );
  figure.share = share;
  if (clip.source != null) {
    figure.classList.add("playable");
    figure.addEventListener("click", () => play(figure, clip, from, to, figure));
  }
  return figure;
}
