// The picked series: its curves, and its place on the maps.
const MISSING = 255, FULL = 250;
const COLOURS = ["#0072B2", "#D55E00"];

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
  let legendAt = 225;
  const legend = (text, style) => {
    add(svg, "line", "", { x1: 305, x2: 330, y1: legendAt - 4, y2: legendAt - 4, ...style });
    label(text, 336, legendAt, "start");
    legendAt += 19;
  };
  const band = (name, increment, fill, opacity, text) => {
    const outline = [...curve(`${name}_lower`, row, increment), ...curve(`${name}_upper`, row, increment).reverse()];
    add(svg, "polygon", "", { points: points(outline), fill, opacity });
    if (outline.length && text) legend(text, { stroke: fill, "stroke-width": 10, opacity });
  };
  label(`Around ${words.sides[side]}: share with a ratio of at most x`, 270, 16);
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
  const places = JSON.parse(figure.dataset.places), frame = figure.firstElementChild;
  frame.addEventListener("click", (event) => {
    const box = frame.getBoundingClientRect();
    const distance = ([, x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const [index] = places.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    filter.value = "";
    applyFilter();
    pick(index);
    table.parentElement.scrollTop = rows[index].offsetTop - table.tHead.offsetHeight;
  });
  const column = columns.find(({ key }) => key === figure.dataset.column);
  const marker = add(frame, "span", "", { class: "marker" });
  return { places, column, marker, ringed: figure.dataset.ringed, caption: add(figure, "figcaption", "", { class: "note" }) };
});

function ring({ places, column, marker, caption }, index) {
  const [, x, y] = places.find(([row]) => row === index) ?? [];
  marker.hidden = x === undefined;
  Object.assign(marker.style, { left: `${100 * x}%`, top: `${100 * y}%` });
  const value = (column && format(column, column.cells[index] ?? null)) || "no result";
  caption.textContent = marker.hidden ? "" : `${names[index]}. ${column?.name ?? "Value"}: ${value}. `;
  if (!marker.hidden) add(caption, "a", "Its row", { href: "#each", tabindex: -1 });
}

function pick(index) {
  for (const map of maps) ring(map, index);
  rows.forEach((row, other) => row.setAttribute("aria-selected", other === index));
  const parent = document.getElementById("curves");
  const sides = [0, 1].filter((side) => curve("cdf", index, side).length);
  const anyBelowZero = [0, 1, 2, 3].some((k) => curve("cdf", index, k).some(([x, y]) => x < 0 && y > 0));
  parent.replaceChildren();
  document.getElementById("picked").textContent = names[index] + (sides.length || !curves ? "" : ": no curves");
  document.getElementById("picked-status").textContent = statuses[index] === "ok" ? "" : statuses[index];
  for (const side of sides) drawSide(parent, index, side, anyBelowZero ? curves.x[0] : Math.max(0, curves.x[0]));
}

if (rows.length) pick(Math.max(0, rows.findIndex((_, index) => curve("cdf", index, 0).length)));
for (const map of maps) if (map.ringed) ring(map, Number(map.ringed));
applyFilter();
