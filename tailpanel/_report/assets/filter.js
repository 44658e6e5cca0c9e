// The filter: a name, a status, or a condition on a column.
const filter = document.getElementById("filter");
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
const plainNames = names.map(plain);
const RELATIONS = {
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b,
  "=": (a, b) => a === b, "!=": (a, b) => a !== b,
};

function columnCalled(name) {
  const numeric = columns.filter((column) => column.kind);
  const heading = (column) => plain(column.name);
  const exact = numeric.find((c) => [c.key, heading(c), heading(c).replace(/ \(.*\)$/, "")].includes(name));
  const partial = numeric.filter((column) => heading(column).includes(name));
  return exact ?? (partial.length === 1 ? partial[0] : undefined);
}

function meeting(name, relation, written) {
  const column = columnCalled(name);
  if (!column) return { found: [], said: `No single column is called “${name}”.` };
  const [, digits, unit] = written.match(/^([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(.*)$/) ?? [];
  let limit = Number(digits?.replace(/(?<=[1-9]\d*),(?=\d{3}(?!\d))/g, "").replace(",", "."));
  const isUnit = !unit || (unit === "%" ? column.kind === "share" : plain(column.name).endsWith(`(${unit})`));
  if (Number.isNaN(limit) || !isUnit) return { found: [], said: `“${written}” is no value of ${column.name}.` };
  // Shares are shown in per cent, so that is what 10 means.
  if (column.kind === "share") limit = Number((limit / 100).toPrecision(12));
  const found = sorted.filter((i) => column.cells[i] !== null && RELATIONS[relation](column.cells[i], limit));
  return { found, rule: `${column.name} ${relation} ${format(column, limit)}: ` };
}

function search(query) {
  const exact = sorted.filter((i) => plainNames[i] === query);
  const starting = sorted.filter((i) => plainNames[i].startsWith(query));
  const holding = sorted.filter((i) => plainNames[i].includes(query));
  // The best matches come first, unless the reader has chosen an order.
  const found = hasChosenOrder ? holding : [...new Set([...exact, ...starting, ...holding])];
  const isRanked = found.some((row, place) => row !== holding[place]);
  if (found.length) return { found, isRanked, only: query ? exact[0] : undefined };
  const spelt = query.replace("≤", "<=").replace("≥", ">=").replace("==", "=").replaceAll("−", "-");
  const condition = spelt.match(/^(.+?) ?([<>!]=|[<>=]) ?(.*)$/);
  if (condition) return meeting(...condition.slice(1));
  return { found: sorted.filter((i) => ` ${statuses[i]}`.includes(` ${query}`)), rule: `Status “${query}”: ` };
}

function applyFilter() {
  const { found, only, said, rule, isRanked } = search(plain(filter.value)), shown = new Set(found);
  table.classList.toggle("ranked", Boolean(isRanked));
  rows.forEach((row, index) => { row.hidden = !shown.has(index); });
  table.tBodies[0].append(...found.map((index) => rows[index]));
  const count = `${found.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
  document.getElementById("shown").textContent = said ?? (found.length && rule ? rule : "") + count;
  if (found.length) makeStop(rows[found[0]]);
  if (only !== undefined || found.length === 1) pick(only ?? found[0]);
}

filter.addEventListener("input", applyFilter);
// Going back restores the text after the script has run.
addEventListener("pageshow", () => setTimeout(applyFilter));
