// The table: its cells, its order and its keys. Users' text reaches the page by textContent alone.
const { columns, order, curves, words } = JSON.parse(document.getElementById("data").textContent);
const table = document.getElementById("series");
const names = columns[0].cells, statuses = columns.at(-1).cells;

function add(parent, tag, text = "", attributes = {}) {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = parent.appendChild(document.createElementNS(space, tag));
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function format(column, value) {
  if (value === null) return "";
  if (column.kind === "share") return `${(100 * value).toFixed(1)}%`;
  if (column.kind === "amount") return value.toLocaleString("en", { maximumSignificantDigits: 4 });
  if (column.kind === "number") return Math.abs(value) < 0.001 && value ? value.toExponential(0) : value.toFixed(3);
  return value.toLocaleString("en");
}

const rows = names.map((_, index) => {
  const row = add(table.tBodies[0], "tr", "", { tabindex: -1 });
  for (const column of columns) add(row, "td", format(column, column.cells[index]));
  row.classList.toggle("suspect", statuses[index].includes("suspect"));
  row.firstChild.title = statuses[index];
  row.addEventListener("click", () => pick(index));
  return row;
});
let sorted = [...rows.keys()], hasChosenOrder = false;

const headings = add(table.tHead, "tr");
for (const column of columns) {
  const heading = add(headings, "th", column.name, { title: column.meaning ?? "", scope: "col", tabindex: -1 });
  if (column.key === order[0] && rows.length > 1) heading.setAttribute("aria-sort", order[1]);
  heading.addEventListener("click", () => sortBy(column, heading));
}

function sortBy({ cells, keys = [cells] }, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of headings.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const asText = new Intl.Collator("en", { numeric: true }).compare;
  const compare = (a, b) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "number" ? a - b : asText(a, b));
  };
  hasChosenOrder = true;
  sorted = [...rows.keys()].sort((a, b) => keys.reduce((found, key) => found || compare(key[a], key[b]), 0));
  applyFilter();
}

// The headings are one stop for the Tab key and the rows another; the arrows move within them.
function makeStop(element) {
  for (const other of element.parentElement.querySelectorAll('[tabindex="0"]')) other.tabIndex = -1;
  element.tabIndex = 0;
}
makeStop(headings.firstChild);
table.addEventListener("focusin", ({ target }) => {
  makeStop(target);
  const { top, left } = target.getBoundingClientRect();
  const corner = headings.firstChild.getBoundingClientRect(), box = table.parentElement;
  if (target.tagName === "TR") box.scrollTop += Math.min(0, top - corner.bottom);
  else if (target.cellIndex) box.scrollLeft += Math.min(0, left - corner.right);
});
table.addEventListener("keydown", (event) => {
  const { target, key } = event, peers = [...target.parentElement.children].filter((one) => !one.hidden);
  const [back, on] = target.tagName === "TR" ? ["ArrowUp", "ArrowDown"] : ["ArrowLeft", "ArrowRight"];
  const step = { [back]: -1, [on]: 1, PageUp: -10, PageDown: 10, Home: -peers.length, End: peers.length }[key];
  if (step) peers[Math.max(0, Math.min(peers.length - 1, peers.indexOf(target) + step))].focus();
  else if (key === "Enter" || key === " ") target.click();
  else return;
  event.preventDefault();
});

// Widths, in letters: of names and statuses on a screen, and of all columns together in print.
const longest = (texts) => texts.reduce((most, text) => Math.max(most, text.length), 0);
const letters = columns.map((column) => {
  const texts = column.cells.map((cell) => format(column, cell));
  // Names and statuses wrap, so that a long one does not shrink the type. Headings are set lighter.
  return Math.max(0.72 * longest(column.name.split(" ")), column.kind ? longest(texts) : Math.min(18, longest(texts)));
});
table.style.setProperty("--name", `${longest(names) + 3}ch`);
table.style.setProperty("--status", `${longest(statuses)}ch`);
table.style.setProperty("--ems", letters.reduce((sum, count) => sum + 0.66 * count + 0.6, 0));
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  for (const one of closed) one.open = true;
  addEventListener("afterprint", () => closed.forEach((one) => { one.open = false; }), { once: true });
});
