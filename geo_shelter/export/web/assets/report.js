// The report's two charts, and the plan that the reader chooses on the first.

const { plans } = DATA;
const sites = new Table(DATA.sites), zones = new Table(DATA.zones), roads = new Table(DATA.roads);
const MEASURES = {
  mean_minutes: say("column.mean_minutes"),
  mean_passability: say("column.mean_passability"),
  ...Object.fromEntries(DATA.marks.map(([minutes]) => [`within_${minutes}`, say("column.within", { minutes })])),
  sheltered: say("column.sheltered"),
};
const WEIGHTS = [...new Set(plans.weight)].sort((a, b) => a - b);
// Shape as well as colour tells the weights apart.
const SHAPES = [["●", "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"], ["■", "M-3-3h6v6h-6z"], ["▲", "M0-4.5l4 7h-8z"]];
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
  const [x, y] = axes(svg, 380, rows.map((i) => plans.z3[i]), rows.map((i) => values[i]),
    say("column.cost", DATA), MEASURES[measure], /passability|within/.test(measure) ? "percent" : "decimal");
  const at = (i) => `translate(${x(plans.z3[i])} ${y(values[i])})`;
  const symbol = (k) => [SHAPES[k % SHAPES.length], DATA.colours[k % DATA.colours.length]];
  WEIGHTS.forEach((weight, k) => {
    const series = rows.filter((i) => plans.weight[i] === weight).sort((a, b) => plans.z3[a] - plans.z3[b]);
    const points = series.map((i) => `${x(plans.z3[i])},${y(values[i])}`).join(" ");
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
    const distance = (i) => Math.hypot(x(plans.z3[i]) - click.x, y(values[i]) - click.y);
    if (rows.length) choose(rows.reduce((best, i) => (distance(i) < distance(best) ? i : best)));
  };
}

function drawCoverage() {
  const svg = byId("coverage"), shares = DATA.coverage;
  const [x, y] = axes(svg, 260, [0, shares.length - 1], [0, 1], say("column.minutes"), say("column.share"), "percent");
  const line = shares.map((share, minute) => `${x(minute)},${y(share)}`).join(" ");
  draw(svg, "polygon", { points: `${x(0)},${y(0)} ${line} ${x(shares.length - 1)},${y(0)}`, fill: "#0072B222" });
  draw(svg, "polyline", { points: line, fill: "none", stroke: "#0072B2", "stroke-width": 2.5 });
  DATA.marks.forEach(([minute, share], k) => {
    draw(svg, "circle", { cx: x(minute), cy: y(share), r: 4.5, fill: "#0072B2" });
    draw(svg, "text", { x: x(minute) - 4, y: y(share) - 9, "text-anchor": "end", class: "title" },
      document.querySelectorAll(".tiles b")[k].textContent);
  });
}

function opens(plan) {
  const bits = atob(plans.open[plan]);
  return (site) => (bits.charCodeAt(site >> 3) >> (site & 7)) & 1;
}

function drawSites(isOpen, wasOpen) {
  const canvas = byId("plan-map"), context = canvas.getContext("2d");
  const [a, b] = [zones.extent(), sites.extent()];
  const [left, top, right, bottom] = a.map((value, k) => (k < 2 ? Math.min : Math.max)(value, b[k]));
  const scale = 0.95 * Math.min(canvas.width / (right - left), canvas.height / (bottom - top));
  const pen = new Pen(context, { scale, left: (left + right - canvas.width / scale) / 2, top: (top + bottom - canvas.height / scale) / 2 });
  context.clearRect(0, 0, canvas.width, canvas.height);
  pen.areas(zones, range(zones.count), "#f4f3ef");
  pen.lines(roads, range(roads.count), "#d5d2cb", 2);
  pen.lines(zones, range(zones.count), "#a99cc4", 1);
  const radius = Math.max(1.3, Math.min(8, 110 / Math.sqrt(sites.count))), plan = plans.id[DATA.shown];
  pen.marks(sites, sites.where((i) => wasOpen(i) && !isOpen(i)), { radius: 0.8 * radius, fill: "#fff", stroke: "#555", width: radius / 4 });
  pen.marks(sites, sites.where((i) => wasOpen(i) && isOpen(i)), { radius, fill: "#006d2c" });
  pen.marks(sites, sites.where((i) => !wasOpen(i) && isOpen(i)), { shape: "square", radius, fill: "#E69F00" });
  byId("plan-legend").replaceChildren(...(chosen === DATA.shown ? [key("●", "#006d2c", say("report.shelters"))] : [
    key("●", "#006d2c", say("report.both")), key("■", "#E69F00", say("report.added", { plan })), key("○", "#555", say("report.dropped", { plan })),
  ]));
}

function listSites(isOpen, wasOpen, most) {
  const rows = sites.where(isOpen).sort((a, b) => wasOpen(a) - wasOpen(b) || sites.capacity[b] - sites.capacity[a]);
  const added = say("report.added", { plan: plans.id[DATA.shown] });
  byId("plan-sites").replaceChildren();
  for (const i of rows.slice(0, most)) {
    byId("plan-sites").append(element("tr", "",
      element("td", "text", sites.names[i]), element("td", "text", sites.addresses[i]),
      element("td", "", number(sites.capacity[i])), element("td", "", number(sites.cost[i])), element("td", "", wasOpen(i) ? "" : added)));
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

byId("measure").append(...Object.entries(MEASURES).map(([value, label]) => new Option(label, value)));
byId("plan").append(...plans.id.map((id, i) => new Option(`${planName(i)} · ${DATA.currency} ${number(plans.z3[i])}`, id)));
byId("measure").onchange = drawFront;
byId("plan").onchange = () => choose(byId("plan").selectedIndex);
window.addEventListener("resize", () => {
  drawFront();
  drawCoverage();
});
choose(chosen);
drawCoverage();
document.body.dataset.ready = "true";
