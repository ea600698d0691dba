// The map's layers, each with its legend and its drawing, and the canvas that they share.

const STYLE = DATA.style;
const PLAN = {};
for (const name of ["land", "buildings", "roads", "streets", "zones", "zoneCentres", "catchments", "areaCentres", "sites", "gaps", "moves",
  "demand", "homes", "routes", "stressZones", "stressRoads", "stressSites", "robustSites"]) {
  if (DATA[name]) PLAN[name] = new Table(DATA[name]);
}
const { roads, sites, demand, homes, routes, zones, streets } = PLAN;
const selection = { routes: [], sites: [], homes: [], streets: [], zones: [], areas: [] };
// Residents know every site of a campus by the name and address of the site that stands for it.
const entranceOf = (i) => (sites.entrance[i] < 0 ? i : sites.entrance[i]);
const siteName = (i) => sites.campuses[entranceOf(i)] || sites.names[entranceOf(i)];
const isEntrance = (i) => sites.entrance[i] === i;

const MERCATOR = L.Projection.SphericalMercator;
const toLatLng = (x, y) => MERCATOR.unproject(L.point(DATA.origin[0] + x * DATA.grid, DATA.origin[1] - y * DATA.grid));
const toBounds = ([left, top, right, bottom]) => L.latLngBounds(toLatLng(left, top), toLatLng(right, bottom));
function toGrid(latLng) {
  const point = MERCATOR.project(latLng);
  return [(point.x - DATA.origin[0]) / DATA.grid, (DATA.origin[1] - point.y) / DATA.grid];
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const classOf = (value, breaks) => breaks.filter((limit) => value >= limit).length;
const classNames = (breaks, unit = "") => [
  `< ${number(breaks[0])}${unit}`,
  ...breaks.slice(1).map((limit, i) => `${number(breaks[i])}–${number(limit)}${unit}`),
  `≥ ${number(breaks[breaks.length - 1])}${unit}`,
];
const legendOf = (kind, colours, labels) => labels.map((label, i) => [kind, colours[i], label]);
function eachClass(rows, classify, draw) {
  const groups = [];
  for (const i of rows) (groups[classify(i)] ||= []).push(i);
  groups.forEach((group, k) => draw(group, k));
}

// Shelters shrink where so many are in view that they would hide the streets.
function siteRadius(view) {
  const shown = view.rows(sites).filter(isEntrance).length;
  return clamp(0.11 * Math.sqrt((view.width * view.height) / (shown + 1)), 1.2, clamp(2.5 * (view.zoom - 12), 3, 9));
}

const FLOW_BREAKS = STYLE.breaks.flow, FLOW_WIDTHS = [0.6, 1.2, 2.4, 3.8, 5.5];
const STRESS_BREAKS = STYLE.breaks.share_in_time.map((share) => Math.round(100 * share));
const LOST_BREAKS = STYLE.breaks.people_lost, LOSS_BREAKS = STYLE.breaks.extra_minutes;
const LOST_COLOURS = STYLE.blockage, STRESS_COLOURS = STYLE.purples.map((colour) => colour + "b0").reverse();

// In drawing order. A layer without a key is background, and one with `needs` depends on that table.
const LAYERS = [
  {
    draw(pen, view) {
      pen.areas(zones, view.rows(zones), "#fbfaf7");
      pen.areas(PLAN.land, view.rows(PLAN.land).filter((i) => !PLAN.land.water[i]), STYLE.green);
      if (view.zoom >= 15.5) pen.areas(PLAN.buildings, view.rows(PLAN.buildings), "#e4e1db");
    },
  },
  {
    key: "catchments", on: true, icon: ["area", STYLE.categories[1] + "55"],
    draw(pen, view) {
      const table = PLAN.catchments, rows = view.rows(table);
      eachClass(rows, (i) => table.colour[i], (group, k) => pen.areas(table, group, STYLE.categories[k] + (isOn("gaps") && view.zoom < 16.5 ? "1c" : "4d")));
      pen.areas(table, selection.areas, "#f0e44280");
    },
  },
  {
    key: "gaps", needs: "gaps", on: true, icon: ["dot", STYLE.late],
    draw(pen, view) {
      pen.areas(PLAN.gaps, view.rows(PLAN.gaps), STYLE.late + (view.zoom < 16.5 ? "24" : "10"));
      // A gap may hold a few late people or many, and the dots show which.
      pen.marks(demand, view.rows(demand).filter((i) => demand.late[i]),
        { fill: STYLE.late + "b0", radius: (i) => clamp(view.weight * Math.sqrt(demand.late[i]) * 0.7, 0.6, 7) });
    },
  },
  {
    key: "stress_zones", needs: "stressZones", hides: ["catchments", "gaps"],
    legend: legendOf("area", STRESS_COLOURS, classNames(STRESS_BREAKS, "%")),
    draw(pen, view) {
      const mean = PLAN.stressZones.mean;
      eachClass(view.rows(zones).filter((i) => mean[i] >= 0), (i) => classOf(mean[i] / 10, STRESS_BREAKS),
        (rows, k) => pen.areas(zones, rows, STRESS_COLOURS[k]));
    },
  },
  {
    draw(pen, view) {
      pen.areas(PLAN.land, view.rows(PLAN.land).filter((i) => PLAN.land.water[i]), STYLE.water);
      const finest = view.zoom < 13 ? 1 : view.zoom < 15 ? 2 : 3;
      const rows = view.rows(roads).filter((i) => roads.rank[i] <= finest);
      eachClass(rows, (i) => 3 - roads.rank[i], (group, k) =>
        pen.lines(roads, group, k ? "#b9b6b0" : "#cdcac4", [0.6, 1.4, 2.4, 3.2][k] * view.weight));
      eachClass(view.zoom >= 15 ? rows.filter((i) => roads.rank[i] < 3) : [], (i) => 2 - roads.rank[i], (group, k) =>
        pen.lines(roads, group, "#fff", [1.4, 2.4, 3.2][k] * view.weight - 0.7));
      if (isOn("catchments") && view.zoom >= 14) pen.lines(PLAN.catchments, view.rows(PLAN.catchments), "#00000059", clamp(view.weight * 0.7, 0.4, 1.3));
    },
  },
  {
    key: "risk", hides: ["catchments", "flows", "stress_roads"],
    legend: [
      ...legendOf("line", STYLE.blockage, classNames(STYLE.breaks.blockage.map((share) => 100 * share), "%")),
      ["dashed", STYLE.blockage[2], say("layer.imputed")],
      ["dashed", "#000", say("layer.closed")],
    ],
    draw(pen, view) {
      const rows = view.rows(roads), dashes = view.zoom >= 16;
      const width = (isOn("flows") ? 3 : 1.8) * view.weight;
      eachClass(rows.filter((i) => view.zoom >= 14 || roads.risk[i]), (i) => 2 * roads.risk[i] + (dashes ? roads.imputed[i] : 0),
        (group, k) => pen.lines(roads, group, STYLE.blockage[k >> 1], k < 2 ? width / 2 : width, k % 2 ? [width, 2 * width] : []));
      pen.lines(roads, rows.filter((i) => roads.closed[i]), "#000", 2.5, [2, 5]);
    },
  },
  {
    key: "zones", on: true, icon: ["dashed", STYLE.boundary],
    draw: (pen, view) => pen.lines(zones, view.rows(zones), STYLE.boundary + "99", clamp(view.weight * 1.2, 0.6, 2),
      view.zoom >= 14 ? [5, 4] : []),
  },
  {
    key: "flows", on: !DATA.serviceAreas,
    legend: classNames(FLOW_BREAKS).map((label, k) => ["line", STYLE.flow, label, FLOW_WIDTHS[k]]),
    draw(pen, view) {
      const colour = selection.routes.length ? "#94c1db" : STYLE.flow;
      // Seen from afar, the quietest streets would run together into one blue stain.
      const least = view.zoom < 13 ? FLOW_BREAKS[1] : view.zoom < 14 ? FLOW_BREAKS[0] : 1;
      eachClass(view.rows(roads).filter((i) => roads.flow[i] >= least), (i) => classOf(roads.flow[i], FLOW_BREAKS),
        (rows, k) => pen.lines(roads, rows, colour, FLOW_WIDTHS[k] * Math.min(view.weight * 0.85, 1.2)));
    },
  },
  {
    key: "stress_roads", needs: "stressRoads", hides: ["flows", "catchments", "risk"],
    legend: classNames(LOST_BREAKS).map((label, k) => ["line", LOST_COLOURS[k], label, 1 + 1.5 * k]),
    draw(pen, view) {
      const table = PLAN.stressRoads;
      eachClass(view.rows(table), (i) => classOf(table.tenths[i] / 10, LOST_BREAKS),
        (rows, k) => pen.lines(table, rows, LOST_COLOURS[k], (1 + 1.5 * k) * clamp(view.weight, 0.7, 1.4)));
    },
  },
  {
    draw(pen) {
      const wide = selection.routes.length > 8 ? 2 : 4.5;
      pen.lines(zones, selection.zones, STYLE.boundary, 4);
      pen.lines(streets, selection.streets, "#f0e442", 10);
      pen.lines(streets, selection.streets, "#222", 2);
      pen.lines(routes, selection.routes, "#fff", wide + 4);
      eachClass(selection.routes, (i) => routes.held[i], (rows, held) => pen.lines(routes, rows, "#002b49", wide, held ? [] : [wide, 2 * wide]));
    },
  },
  {
    key: "candidates", icon: ["ring", "#555"],
    draw: (pen, view) => pen.marks(sites, view.rows(sites).filter((i) => !sites.number[i]),
      { radius: clamp(view.zoom - 12, 1, 5), fill: "#fff", stroke: "#555" }),
  },
  {
    key: "unserved", on: true, label: demand.unserved.some(Boolean) ? "unserved" : "nobody_unserved",
    icon: ["triangle", STYLE.unserved],
    draw: (pen, view) => pen.marks(demand, view.rows(demand).filter((i) => demand.unserved[i]), {
      shape: STYLE.shapes.unserved, fill: STYLE.unserved, stroke: view.zoom >= 14 && "#fff", width: 0.6,
      radius: (i) => clamp(view.weight * (1.5 + Math.sqrt(demand.unserved[i]) / 5), 1, 11),
    }),
  },
  {
    key: "moves", needs: "moves", on: true,
    legend: PLAN.moves && legendOf("dot", STYLE.categories, PLAN.moves.reasons),
    draw(pen, view) {
      const { moves } = PLAN, radius = (i) => clamp(view.weight * (2.5 + Math.sqrt(moves.people[i]) / 4), 2, 9);
      eachClass(view.rows(moves), (i) => moves.reason[i], (rows, k) => pen.marks(moves, rows, { radius, fill: STYLE.categories[k], stroke: "#000" }));
    },
  },
  {
    key: "robust_sites", needs: "robustSites", icon: ["square", "#000"],
    draw(pen, view) {
      const { chosen, cases } = PLAN.robustSites;
      pen.marks(sites, view.rows(sites).filter((i) => chosen[i] > 0 && chosen[i] === cases[i]),
        { shape: "square", radius: view.radius + 3, stroke: "#000", width: 1.6 });
    },
  },
  {
    key: "shelters", on: true, icon: ["dot", STYLE.shelter],
    draw: (pen, view) => pen.marks(sites, view.rows(sites).filter((i) => sites.number[i] && !sites.proposed[i]),
      { radius: (i) => view.radius / (isEntrance(i) ? 1 : 2.2), fill: STYLE.shelter, stroke: view.radius > 2 && "#fff", width: view.radius / 5 }),
  },
  {
    key: "proposed", on: true, absent: !sites.proposed.some(Boolean), icon: ["area", STYLE.proposed],
    draw: (pen, view) => pen.marks(sites, view.rows(sites).filter((i) => sites.number[i] && sites.proposed[i]),
      { shape: STYLE.shapes.proposed, radius: 0.9 * view.radius, fill: STYLE.proposed, stroke: view.radius > 2 && "#fff", width: view.radius / 5 }),
  },
  {
    key: "stress_shelters", needs: "stressSites",
    legend: [...legendOf("dot", STYLE.purples, classNames(LOSS_BREAKS)), ["ring", STYLE.unserved, say("layer.stranding")]],
    draw(pen, view) {
      const { unsheltered, tenths, known } = PLAN.stressSites, rows = view.rows(sites);
      eachClass(rows.filter((i) => known[i]), (i) => classOf(tenths[i] / 10, LOSS_BREAKS),
        (group, k) => pen.marks(sites, group, { radius: view.radius + 1, fill: STYLE.purples[k], stroke: "#222" }));
      pen.marks(sites, rows.filter((i) => unsheltered[i] > 0), { radius: view.radius + 3, stroke: STYLE.unserved, width: 2 });
    },
  },
  {
    draw(pen, view) {
      pen.marks(homes, selection.homes, { radius: 6, fill: "#f0e442", stroke: "#002b49", width: 2.5 });
      for (const i of selection.sites) {
        const fill = !sites.number[i] ? "#fff" : sites.proposed[i] ? STYLE.proposed : STYLE.shelter;
        pen.marks(sites, [i], { shape: sites.proposed[i] ? "square" : "circle", radius: 11, fill, stroke: "#002b49", width: 3 });
      }
      drawLabels(pen, view);
    },
  },
].filter((layer) => !layer.absent && (!layer.needs || PLAN[layer.needs]));

const isOn = (key) => LAYERS.some((layer) => layer.key === key && layer.on);

// Leaflet's renderer base class moves and scales the canvas between two drawings.
const PlanCanvas = L.Renderer.extend({
  _initContainer() { this._container = element("canvas"); },

  _update() {
    if (this._map._animatingZoom && this._bounds) return;
    L.Renderer.prototype._update.call(this);
    L.DomUtil.setPosition(this._container, this._bounds.min);
    this.redraw();
  },

  redraw() {
    const canvas = this._container, size = this._bounds.getSize(), zoom = this._map.getZoom();
    const ratio = Math.min(window.devicePixelRatio || 1, 2);
    Object.assign(canvas, { width: ratio * size.x, height: ratio * size.y });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const [left, top] = toGrid(this._map.layerPointToLatLng(this._bounds.min));
    const [right, bottom] = toGrid(this._map.layerPointToLatLng(this._bounds.max));
    const found = new Map();
    const view = (this.view = {
      zoom, left, top, width: size.x, height: size.y, scale: size.x / (right - left),
      weight: clamp(1.5 ** (zoom - 15.5), 0.35, 4),
      rows(table) {
        if (!found.has(table)) found.set(table, table.inside([left, top, right, bottom]));
        return found.get(table);
      },
    });
    view.radius = siteRadius(view);
    const context = canvas.getContext("2d");
    context.scale(ratio, ratio);
    const pen = new Pen(context, view);
    for (const layer of LAYERS) if (!layer.key || layer.on) layer.draw(pen, view);
  },
});
