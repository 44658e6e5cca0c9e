"use strict";
// Users' text reaches the page through textContent alone.
const { columns, curves, words } = JSON.parse(document.getElementById("data").textContent);
const table = document.getElementById("series");
const names = columns[0].cells;
const MISSING = 255, FULL = 250;
const COLOURS = ["#0072B2", "#D55E00"];

function add(parent, tag, text = "", attributes = {}) {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = parent.appendChild(document.createElementNS(space, tag));
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function onActivate(element, action) {
  element.tabIndex = 0;
  element.addEventListener("click", action);
  element.addEventListener("keydown", (event) => event.key === "Enter" && action());
}

function format(column, value) {
  if (value === null) return "";
  if (column.kind === "share") return `${(100 * value).toFixed(1)}%`;
  if (column.kind === "amount") return value.toLocaleString("en", { maximumSignificantDigits: 4 });
  if (column.kind === "number") return Math.abs(value) < 0.001 && value ? value.toExponential(0) : value.toFixed(3);
  return value.toLocaleString("en");
}

const rows = names.map((_, index) => {
  const row = add(table.tBodies[0], "tr");
  for (const column of columns) add(row, "td", format(column, column.cells[index]));
  onActivate(row, () => pick(index));
  return row;
});

const headings = add(table.tHead, "tr");
for (const column of columns) {
  const heading = add(headings, "th", column.name, { title: column.meaning ?? "" });
  onActivate(heading, () => sortBy(column, heading));
}

function sortBy({ cells, kind }, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of headings.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = kind ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const order = [...rows.keys()].sort((a, b) =>
    cells[a] === null || cells[b] === null
      ? (cells[a] === null) - (cells[b] === null)
      : sign * compare(cells[a], cells[b]));
  table.tBodies[0].append(...order.map((index) => rows[index]));
}

function matcher(query) {
  const [, name, relation, number, percent] = query.match(/^(.+?)\s*([<>]=?)\s*(-?[\d.e-]+)(%?)$/) ?? [];
  const column = columns.find((c) => c.kind && [c.key, c.name.toLowerCase()].includes(name));
  if (!column) return (i) => `${names[i]} ${columns.at(-1).cells[i]}`.toLowerCase().includes(query);
  const limit = Number(number) / (percent ? 100 : 1);
  return (i) => {
    const value = column.cells[i];
    if (value === null) return false;
    return value === limit ? relation.includes("=") : value < limit === relation.includes("<");
  };
}

function filter(query) {
  const matches = matcher(query.trim().toLowerCase());
  rows.forEach((row, index) => { row.hidden = !matches(index); });
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").textContent = `${shown} of ${rows.length} rows`;
}

const decoded = {};
function curve(name, row, increment) {
  if (!curves?.[name]) return [];
  decoded[name] ??= Uint8Array.from(atob(curves[name]), (character) => character.charCodeAt(0));
  const start = (4 * row + increment) * curves.x.length;
  return curves.x.map((x, i) => [x, decoded[name][start + i]]).filter(([, y]) => y !== MISSING);
}

function drawSide(parent, row, side, left) {
  const svg = add(parent, "svg", "", { viewBox: "0 0 540 340", role: "img" });
  const right = curves.x.at(-1);
  const toX = (x) => 50 + (470 * (x - left)) / (right - left || 1);
  const toY = (y) => 290 - (260 * y) / FULL;
  const points = (pairs) => pairs.filter(([x]) => x >= left).map(([x, y]) => `${toX(x)},${toY(y)}`).join(" ");
  const label = (text, x, y, anchor = "middle") => add(svg, "text", text, { x, y, "text-anchor": anchor });
  let legendAt = 215;
  const legend = (text, style) => {
    add(svg, "line", "", { x1: 335, x2: 360, y1: legendAt - 4, y2: legendAt - 4, ...style });
    label(text, 366, legendAt, "start");
    legendAt += 18;
  };
  const band = (name, increment, fill, opacity, text) => {
    const outline = [...curve(`${name}_lower`, row, increment), ...curve(`${name}_upper`, row, increment).reverse()];
    add(svg, "polygon", "", { points: points(outline), fill, opacity });
    if (outline.length && text) legend(text, { stroke: fill, "stroke-width": 10, opacity });
  };
  label(`Around ${words.sides[side]}: share with a ratio of at most x`, 285, 16);
  label(words.ratio, 285, 330);
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    add(svg, "line", "", { x1: 50, x2: 520, y1: toY(share * FULL), y2: toY(share * FULL), stroke: "#e4e4e4" });
    label(share, 44, toY(share * FULL) + 4, "end");
  }
  for (let tick = 0; tick <= 6; tick++) {
    const x = left + (tick * (right - left)) / 6;
    label(Number(x.toPrecision(3)), toX(x), 308);
  }
  band("model", side, "#BBBBBB", 0.7, words.envelope);
  COLOURS.forEach((stroke, back) => {
    const style = { stroke, fill: "none", "stroke-width": 2, "stroke-dasharray": back ? "6 4" : "none" };
    band("cdf", 2 * back + side, stroke, 0.16, back ? "" : "confidence intervals");
    add(svg, "polyline", "", { points: points(curve("cdf", row, 2 * back + side)), ...style });
    legend(words.steps[back], style);
  });
}

const maps = [...document.querySelectorAll(".map")].map((figure) => {
  const places = JSON.parse(figure.dataset.places);
  figure.addEventListener("click", (event) => {
    const box = figure.getBoundingClientRect();
    const distance = ([, x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const [index] = places.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    document.getElementById("filter").value = "";
    filter("");
    pick(index);
    table.parentElement.scrollTop = rows[index].offsetTop - table.tHead.offsetHeight;
    document.getElementById("picked").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
  return { places, marker: add(figure, "span", "", { class: "marker" }) };
});

function pick(index) {
  for (const { places, marker } of maps) {
    const [, x, y] = places.find(([row]) => row === index) ?? [];
    marker.hidden = x === undefined;
    Object.assign(marker.style, { left: `${100 * x}%`, top: `${100 * y}%` });
  }
  rows.forEach((row, other) => row.setAttribute("aria-selected", other === index));
  const parent = document.getElementById("curves");
  const sides = [0, 1].filter((side) => curve("cdf", index, side).length);
  const anyBelowZero = [0, 1, 2, 3].some((k) => curve("cdf", index, k).some(([x, y]) => x < 0 && y > 0));
  parent.replaceChildren();
  document.getElementById("picked").textContent = names[index] + (sides.length ? "" : ": no curves");
  for (const side of sides) drawSide(parent, index, side, anyBelowZero ? curves.x[0] : Math.max(0, curves.x[0]));
}

document.getElementById("filter").addEventListener("input", (event) => filter(event.target.value));
filter("");
if (rows.length) pick(Math.max(0, rows.findIndex((_, index) => curve("cdf", index, 0).length)));
