// The sortable table of speakers.

const NOTES_IN_VIEW = 2;
const FIRST_ROWS = 200; // laying out many more makes each sort slow
const collator = new Intl.Collator("en", { numeric: true });

// A column with nothing to show is left out.
function columnsOf({ decodings, model, speakers }) {
  const fixed = (digits) => (value) => value.toFixed(digits);
  const label = ({ adapted, name }) =>
    decodings.filter((other) => other.adapted === adapted).length > 1
      ? `in ${name}`
      : adapted ? "after" : "before";
  const errors = decodings.flatMap((decoding, index) => [
    { title: `Errors ${label(decoding)}\u00a0(%)`, value: (s) => s.rates[index], text: fixed(1) },
    { title: "Change", value: (s) => s.changes[index], text: signed, toned: true },
  ]);
  const cuts = speakers.some((speaker) => speaker.states_kept < model.pdfs);
  return [
    { title: "Speaker", value: (s) => s.speaker, cell: speakerLink },
    { title: "Accent", value: (s) => s.accent, cell: (s) => s.accent },
    ...errors,
    { title: "Score", value: (s) => s.score, text: fixed(1) },
    { title: "Native weight", value: (s) => s.weight, text: fixed(2) },
    { title: "Utterances", value: (s) => s.utterances, text: String },
    { title: "Seconds", value: (s) => s.seconds, text: fixed(0) },
    { title: "States kept", value: (s) => (cuts ? s.states_kept : null), text: String },
    { title: "Notes", value: (s) => s.notes.length, cell: notesCell, class: "notes" },
  ].filter((column) => speakers.some((speaker) => column.value(speaker) != null));
}

const speakerHash = (speaker) => `#speaker=${encodeURIComponent(speaker.speaker)}`;
const speakerLink = (speaker) => el("a", { href: speakerHash(speaker) }, speaker.speaker);

function notesCell({ notes }) {
  if (notes.length <= NOTES_IN_VIEW) return list(notes);
  return el("details", {}, el("summary", {}, counted(notes.length, "note")), list(notes));
}

function tableCell(column, speaker) {
  if (column.cell) return el("td", { class: column.class ?? "" }, column.cell(speaker));
  const value = column.value(speaker);
  const tone = column.toned && value ? (value < 0 ? "good" : "bad") : "";
  return el("td", { class: `number ${tone}` }, value == null ? "–" : column.text(value));
}

// Speakers with no value come last in either direction.
function comparing(column, direction) {
  return (first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
  };
}

// Returns a function that gives the speakers in view, in their order.
function showTable(content) {
  const columns = columnsOf(content);
  const order = [...content.speakers];
  let [visible, limit] = [order, FIRST_ROWS];
  for (const speaker of order) {
    speaker.row = el("tr", {}, columns.map((column) => tableCell(column, speaker)));
    speaker.words = [speaker.speaker, speaker.accent, ...speaker.notes].join("\n").toLowerCase();
  }

  function refresh() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const troubled = byId("troubled").checked;
    visible = order.filter((s) => s.words.includes(wanted) && (!troubled || s.notes.length));
    const body = document.querySelector("tbody");
    body.replaceChildren();
    filled(body, {}, visible.slice(0, limit).map((speaker) => speaker.row));
    byId("all").hidden = visible.length <= limit;
    byId("shown").textContent = `${body.rows.length.toLocaleString("en")} of ${counted(order.length, "speaker")}`;
  }

  const headings = columns.map((column) => {
    const button = el("button", {}, column.title);
    const heading = el("th", { scope: "col", class: column.cell ? "" : "number" }, button);
    button.addEventListener("click", () => {
      const descending = heading.getAttribute("aria-sort") === "ascending";
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
      order.sort(comparing(column, descending ? -1 : 1));
      refresh();
    });
    return heading;
  });
  document.querySelector("thead").append(el("tr", {}, headings));
  for (const id of ["filter", "troubled"]) byId(id).addEventListener("input", refresh);
  byId("all").addEventListener("click", () => {
    limit = Infinity;
    refresh();
  });
  refresh();
  if (content.unassigned) {
    const summary = el("summary", {}, "Utterances that belong to no speaker");
    byId("speakers").append(el("details", {}, summary, help(content.unassigned)));
  }
  return () => visible;
}
