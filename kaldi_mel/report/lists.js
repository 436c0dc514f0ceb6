// Long lists that can be searched, and tables that fit any width.

// Without case, accents and the forms of an apostrophe, which a keyboard may not have.
const searchable = (text) => text.toLowerCase().replace(/[‘’ʼ´`]/g, "'").normalize("NFKD").replace(/[\u0300-\u036f]/g, "");

// Shows the `first` items of `order()` that match. `searched` gives an item's texts, and `whole` names them all.
function searchedList({ label, first, order, searched, row, whole, options }) {
  const body = el("ol", { class: "items" });
  const filter = el("input", { type: "search", placeholder: label, "aria-label": label });
  const [shown, more] = [el("span", { class: "help", "aria-live": "polite" }), el("button", { class: "more" }, "Show the rest")];
  const texts = new Map(order().map((item) => [item, searchable(searched(item).join("\n"))]));
  const rows = new Map();
  const rowOf = (item) => rows.get(item) ?? rows.set(item, row(item)).get(item);
  let limit = first;
  function refresh() {
    const wanted = searchable(filter.value.trim());
    const visible = order().filter((item) => texts.get(item).includes(wanted));
    body.replaceChildren(...visible.slice(0, limit).map(rowOf));
    more.hidden = visible.length <= limit;
    shown.textContent = `${body.children.length} of ${whole}`;
  }
  more.addEventListener("click", () => {
    limit = Infinity;
    refresh();
    focusOn(body.children[first]);
  });
  const controls = el("div", { class: "controls" }, filter, options, shown);
  controls.addEventListener("input", refresh);
  refresh();
  return [texts.size > 1 && controls, body, more];
}

function focusOn(node, options) {
  node.tabIndex = -1;
  node.focus(options);
}

const PRINTED_COLUMNS = 9; // that fit across a sheet of paper

// A table that is too wide is stacked: each row is a block, and each value has its heading beside it.
function fitTables(printing) {
  for (const box of document.querySelectorAll(".scroll")) {
    const top = box.scrollTop;
    box.classList.remove("stacked");
    const wide = printing === true ? box.querySelectorAll("th").length > PRINTED_COLUMNS : box.scrollWidth > box.clientWidth;
    box.classList.toggle("stacked", wide);
    box.scrollTop = top;
  }
}

function keepTablesFitted() {
  let [width, folded] = [innerWidth, []];
  fitTables();
  addEventListener("resize", () => {
    if (width !== innerWidth) fitTables();
    width = innerWidth;
  });
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
    fitTables(true);
  });
  addEventListener("afterprint", () => {
    for (const details of folded) details.open = false;
    fitTables();
  });
}
