// The report's charts and small maps, and the plan that the reader chooses on the chart of the front.

const { plans, style: STYLE } = DATA;
const sites = new Table(DATA.sites), zones = new Table(DATA.zones), roads = new Table(DATA.roads);
const MEASURES = {
  ...(plans.score ? { score: say("column.score") } : {}),
  mean_minutes: say("column.mean_minutes"),
  mean_passability: say("column.mean_passability"),
  ...Object.fromEntries(DATA.marks.map((mark) => [`within_${mark.key}`, say("column.within", mark)])),
  sheltered: say("column.sheltered"),
};
const WEIGHTS = [...new Set(plans.weight)].sort((a, b) => a - b);
// Shape as well as colour tells the weights apart.
const SHAPES = [["●", "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"], ["■", "M-3-3h6v6h-6z"], ["▲", "M0-4.5l4 7h-8z"]];
// Without real prices, a plan is measured by its number of sites.
const priced = DATA.currency !== null, spent = priced ? plans.z3 : plans.sites;
const FIRST_ROWS = 300;
let chosen = DATA.shown;

function draw(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function ticks(values, count) {
  let low = Math.min(...values), high = Math.max(...values);
  if (!values.length) [low, high] = [0, 1];
  if (low === high) low -= Math.abs(low) / 10;
  if (low === high) high = 1;
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9);
  return range(Math.ceil(high / step - 1e-9) - first + 1).map((k) => (first + k) * step);
}

// Draws the axes, and gives the functions from values to pixels.
function axes(svg, height, xs, ys, xTitle, yTitle, yStyle) {
  const width = Math.max(svg.clientWidth, 260), left = 58, right = width - 24, top = 28, bottom = height - 42;
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const xTicks = ticks(xs, width / 110), yTicks = ticks(ys, 5);
  const scale = (marks, from, to) => (value) => from + ((to - from) * (value - marks[0])) / (marks[marks.length - 1] - marks[0]);
  const x = scale(xTicks, left, right), y = scale(yTicks, bottom, top);
  const format = (value, options) => value.toLocaleString(document.documentElement.lang, { maximumSignificantDigits: 7, ...options });
  for (const value of yTicks) {
    draw(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: "#e3e3e3" });
    draw(svg, "text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, format(value, { style: yStyle }));
  }
  for (const value of xTicks) {
    draw(svg, "line", { x1: x(value), x2: x(value), y1: bottom, y2: bottom + 5, stroke: "#999" });
    draw(svg, "text", { x: x(value), y: bottom + 19, "text-anchor": "middle" }, format(value, { notation: "compact" }));
  }
  draw(svg, "text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle", class: "title" }, xTitle);
  draw(svg, "text", { x: 0, y: 13, class: "title" }, yTitle);
  return [x, y];
}

function key(symbol, colour, label) {
  const mark = element("i", "", symbol);
  mark.style.color = colour;
  return element("span", "", mark, label);
}

function drawFront() {
  const svg = byId("front"), measure = byId("measure").value, values = plans[measure];
  const rows = range(plans.id.length).filter((i) => values[i] !== null);
  const [x, y] = axes(svg, 380, rows.map((i) => spent[i]), rows.map((i) => values[i]),
    say(priced ? "column.cost" : "column.sites", DATA), MEASURES[measure], /score|passability|within/.test(measure) ? "percent" : "decimal");
  const at = (i) => `translate(${x(spent[i])} ${y(values[i])})`;
  const symbol = (k) => [SHAPES[k % SHAPES.length], STYLE.categories[k % STYLE.categories.length]];
  WEIGHTS.forEach((weight, k) => {
    const series = rows.filter((i) => plans.weight[i] === weight).sort((a, b) => spent[a] - spent[b]);
    const points = series.map((i) => `${x(spent[i])},${y(values[i])}`).join(" ");
    draw(svg, "polyline", { points, fill: "none", stroke: symbol(k)[1], opacity: 0.35 });
  });
  for (const i of rows) {
    const [[, d], fill] = symbol(WEIGHTS.indexOf(plans.weight[i]));
    draw(svg, "path", { d, fill, opacity: 0.8, transform: at(i), "data-plan": plans.id[i] });
  }
  for (const i of rows) {
    if (plans.recommended[i]) draw(svg, "text", { transform: at(i), y: 7, "text-anchor": "middle", class: "star" }, "★");
    if (i === chosen) draw(svg, "circle", { transform: at(i), r: 12, fill: "none", stroke: "#000", "stroke-width": 2 });
  }
  byId("series").replaceChildren(key("★", "#000", say("column.recommended")),
    ...WEIGHTS.map((weight, k) => key(symbol(k)[0][0], symbol(k)[1], `${say("column.weight")} ${number(weight, 2)}`)));
  svg.onclick = (event) => {
    const click = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distance = (i) => Math.hypot(x(spent[i]) - click.x, y(values[i]) - click.y);
    if (rows.length) choose(rows.reduce((best, i) => (distance(i) < distance(best) ? i : best)));
  };
}

function drawCoverage() {
  const svg = byId("coverage"), last = Math.max(DATA.coverage.at(-1)[0], DATA.marks.at(-1).minutes);
  const [x, y] = axes(svg, 260, [0, last], [0, 1], say("column.minutes"), say("column.share"), "percent");
  const line = DATA.coverage.map(([minute, share]) => `${x(minute)},${y(share)}`).join(" ");
  draw(svg, "polygon", { points: `${x(0)},${y(0)} ${line} ${x(DATA.coverage.at(-1)[0])},${y(0)}`, fill: STYLE.flow + "22" });
  draw(svg, "polyline", { points: line, fill: "none", stroke: STYLE.flow, "stroke-width": 2.5 });
  DATA.marks.forEach(({ minutes: minute, share }, k) => {
    draw(svg, "circle", { cx: x(minute), cy: y(share), r: 4.5, fill: STYLE.flow });
    draw(svg, "text", { x: x(minute) - 4, y: y(share) - 9, "text-anchor": "end", class: "title" }, document.querySelectorAll(".tiles b")[k].textContent);
  });
}

function opens(plan) {
  const bits = atob(plans.open[plan]);
  return (site) => (bits.charCodeAt(site >> 3) >> (site & 7)) & 1;
}

const radius = Math.max(1.3, Math.min(8, 110 / Math.sqrt(sites.count)));

// Draws the zones and main roads on a canvas, and gives the pen for the rest.
function baseMap(id) {
  const canvas = byId(id), context = canvas.getContext("2d");
  const [a, b] = [zones.extent(), sites.extent()];
  const [left, top, right, bottom] = a.map((value, k) => (k < 2 ? Math.min : Math.max)(value, b[k]));
  const scale = 0.95 * Math.min(canvas.width / (right - left), canvas.height / (bottom - top));
  const pen = new Pen(context, { scale, left: (left + right - canvas.width / scale) / 2, top: (top + bottom - canvas.height / scale) / 2 });
  context.clearRect(0, 0, canvas.width, canvas.height);
  pen.areas(zones, range(zones.count), "#f4f3ef");
  pen.lines(roads, range(roads.count), "#d5d2cb", 2);
  pen.lines(zones, range(zones.count), "#a99cc4", 1);
  return pen;
}

// The shelters among `rows`, with their keys for the legend.
function drawShelters(pen, rows, label) {
  const unbuilt = rows.filter((i) => sites.proposed[i]);
  pen.marks(sites, rows.filter((i) => !sites.proposed[i]), { radius, fill: STYLE.shelter });
  pen.marks(sites, unbuilt, { shape: STYLE.shapes.proposed, radius, fill: STYLE.proposed, stroke: "#000" });
  return [key("●", STYLE.shelter, say(label)), ...(unbuilt.length ? [key("■", STYLE.proposed, say("layer.proposed"))] : [])];
}

function drawOverlay(id, packed, label, paint) {
  if (!byId(`${id}-map`)) return;
  const pen = baseMap(`${id}-map`), table = packed && new Table(packed);
  if (table) paint(pen, table, range(table.count));
  const keys = drawShelters(pen, sites.where(opens(DATA.shown)), "layer.shelters");
  byId(`${id}-legend`).replaceChildren(...keys, table ? key("■", STYLE.late + "88", say(label)) : "");
}

function drawSites(isOpen, wasOpen) {
  const pen = baseMap("plan-map"), plan = plans.id[DATA.shown], same = chosen === DATA.shown;
  pen.marks(sites, sites.where((i) => wasOpen(i) && !isOpen(i)), { radius: 0.8 * radius, fill: "#fff", stroke: "#555", width: radius / 4 });
  const keys = drawShelters(pen, sites.where((i) => wasOpen(i) && isOpen(i)), same ? "report.shelters" : "report.both");
  pen.marks(sites, sites.where((i) => !wasOpen(i) && isOpen(i)), { shape: "triangle", radius, fill: STYLE.flow });
  byId("plan-legend").replaceChildren(...keys,
    ...(same ? [] : [key("▲", STYLE.flow, say("report.added", { plan })), key("○", "#555", say("report.dropped", { plan }))]));
}

function listSites(isOpen, wasOpen, most) {
  const rows = sites.where(isOpen).sort((a, b) => wasOpen(a) - wasOpen(b) || sites.capacity[b] - sites.capacity[a]);
  const added = say("report.added", { plan: plans.id[DATA.shown] });
  byId("plan-sites").replaceChildren();
  for (const i of rows.slice(0, most)) {
    byId("plan-sites").append(element("tr", "",
      element("td", "text", sites.names[i]), element("td", "text", sites.addresses[i]),
      element("td", "", number(sites.capacity[i])), priced ? element("td", "", number(sites.cost[i])) : null, element("td", "", wasOpen(i) ? "" : added)));
  }
  Object.assign(byId("all-sites"), {
    hidden: rows.length <= most,
    textContent: say("report.show_all", { n: number(rows.length) }),
    onclick: () => listSites(isOpen, wasOpen, Infinity),
  });
}

const planName = (i) => `${plans.id[i]}${plans.recommended[i] ? ` ★ ${say("column.recommended")}` : ""}`;

function choose(i) {
  chosen = i;
  byId("plan").value = plans.id[i];
  byId("plan-title").textContent = `${say("column.plan_id")} ${planName(i)}`;
  const figures = [...plans.figures[i]], gap = figures.pop();
  figures.push(!plans.certified[i] ? say("report.uncertified") : DATA.keptPairs ? `${gap} (${say("report.kept_only")})` : gap);
  byId("figures").replaceChildren(...DATA.figureLabels.flatMap((label, k) => [element("dt", "", label), element("dd", "", figures[k])]));
  byId("command").textContent = `geo-shelter export DIR --plan ${plans.id[i]}`;
  drawFront();
  drawSites(opens(i), opens(DATA.shown));
  listSites(opens(i), opens(DATA.shown), FIRST_ROWS);
}

if (byId("front")) {
  const size = (i) => (priced ? `${DATA.currency} ${number(spent[i])}` : `${say("column.sites")}: ${number(spent[i])}`);
  byId("measure").append(...Object.entries(MEASURES).map(([value, label]) => new Option(label, value)));
  byId("plan").append(...plans.id.map((id, i) => new Option(`${planName(i)} · ${size(i)}`, id)));
  byId("measure").onchange = drawFront;
  byId("plan").onchange = () => choose(byId("plan").selectedIndex);
  window.addEventListener("resize", drawFront);
  choose(chosen);
}
window.addEventListener("resize", drawCoverage);
drawCoverage();
drawOverlay("gaps", DATA.coverage_gaps, "layer.gaps", (pen, table, rows) => pen.areas(table, rows, STYLE.late + "66"));
drawOverlay("moves", DATA.moves, "layer.moves", (pen, table, rows) => pen.marks(table, rows, { shape: "square", radius: 4, fill: STYLE.late + "88" }));
document.body.dataset.ready = "true";
