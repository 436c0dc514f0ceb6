// Building elements. A string child always becomes text, never markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

const el = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const byId = (id) => document.getElementById(id);
const help = (...text) => el("p", { class: "help" }, text);
const absent = (...text) => el("p", { class: "absent" }, text);
const list = (items) => el("ul", {}, items.map((item) => el("li", {}, item)));
const card = (title, ...parts) => el("section", {}, el("h2", {}, title), parts);
const fact = (name, value, meaning) =>
  el("div", {}, el("dt", {}, name), el("dd", { class: "value" }, value), el("dd", { class: "help" }, meaning));

// Directories of one kind are named only where there are several.
const suffixOf = ({ name }, all) => (all.length > 1 ? ` in ${name}` : "");
const number = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const signed = (value, digits = 1) => (+value.toFixed(digits) > 0 ? "+" : "") + number(value, digits);
const sameName = (first, second) => first.normalize("NFC") === second.normalize("NFC");
const total = (values) => values.reduce((sum, value) => sum + value, 0);

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

// The colour at a share from 0 to 1 along a ramp of [red, green, blue] stops.
function colourAt(ramp, share) {
  const at = Math.min(Math.max(share, 0), 0.999) * (ramp.length - 1);
  const [from, to] = ramp.slice(Math.floor(at));
  return `rgb(${from.map((part, index) => Math.round(part + (to[index] - part) * (at % 1)))})`;
}
