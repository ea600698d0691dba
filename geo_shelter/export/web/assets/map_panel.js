// What the user does with the map: clicks, and the choice of layers.

const map = map_plan;
const canvas = new PlanCanvas({ padding: 0.1 });
const STREET_ZOOM = 16.5;
const narrow = () => window.matchMedia("(max-width: 700px)").matches;
const permille = (value) => `${number(value / 10, value === 1000 ? 0 : 1)}%`;
const note = (key, values) => element("p", "note", say(key, values));

function select(chosen) {
  for (const key of Object.keys(selection)) selection[key] = chosen[key] || [];
  canvas.redraw();
}

function showCard(title, ...content) {
  byId("answer").replaceChildren(element("h2", "", title), ...content.filter(Boolean));
  byId("card").hidden = false;
  byId("card").scrollTop = 0;
  if (narrow()) byId("layers").open = false;
}

// Brings a box into the part of the map that no panel covers, near enough to read its streets.
function reveal(box, always) {
  const card = byId("card"), size = map.getSize(), bounds = toBounds(box);
  const low = L.point(24, narrow() ? 70 : 24);
  const high = L.point(24, 24 + (narrow() && !card.hidden ? card.offsetHeight : 0));
  const corners = [bounds.getNorthWest(), bounds.getSouthEast()].map((corner) => map.latLngToContainerPoint(corner));
  const readable = map.getZoom() >= STREET_ZOOM - 2;
  if (!always && readable && L.bounds(low, size.subtract(high)).contains(L.bounds(corners))) return;
  const maxZoom = always ? STREET_ZOOM + 1 : readable ? map.getZoom() : STREET_ZOOM;
  map.fitBounds(bounds, { paddingTopLeft: low, paddingBottomRight: high, maxZoom, animate: false });
}

function siteHeading(i, name = siteName(i)) {
  return element("span", "site", sites.number[i] ? element("span", sites.proposed[i] ? "badge proposed" : "badge", String(sites.number[i])) : null,
    element("bdi", "name", name));
}

const whereabouts = (i) => element("p", "", sites.proposed[i] ? element("span", "alert", say("common.proposed"), " ") : null, element("bdi", "", sites.addresses[i]));
const minutesText = (tenths) => say("common.minutes", { n: number(tenths / 10, 1) });
const areasOf = (list) => PLAN.catchments.where((k) => list.some((i) => sites.number[i] === sites.number[PLAN.catchments.site[k]]));

function showSite(i) {
  const rows = routes.where((r) => routes.site[r] === i), { stressSites: loss, robustSites: sweep } = PLAN;
  const figures = { assigned: number(sites.assigned[i]), capacity: number(sites.capacity[i]) };
  // One campus often lists several shelters at one point, and only the top one can be clicked.
  const beneath = sites.where((j) => j !== i && sites.number[j] &&
    (sites.number[j] === sites.number[i] || Math.hypot(sites.x(i) - sites.x(j), sites.y(i) - sites.y(j)) < 10));
  showCard(siteHeading(i, sites.names[i]), whereabouts(i),
    sites.build_order[i] > 0 && element("p", "", say("map.build_order", { order: sites.build_order[i], people: number(sites.adds_in_time[i]) })),
    sites.number[i] ? null : element("p", "alert", say("map.site_closed")),
    element("p", "", say(sites.number[i] ? "map.use" : "map.capacity", figures)),
    sites.capacity_estimated[i] && note("map.capacity_estimated"),
    rows.length && note("map.longest", { minutes: number(rows.reduce((most, r) => Math.max(most, routes.tenths[r]), 0) / 10, 1) }),
    loss && loss.unsheltered[i] >= 0 && note(loss.known[i] ? "map.loss" : "map.loss_all",
      { people: number(loss.unsheltered[i]), minutes: number(loss.tenths[i] / 10, 1) }),
    sweep && sweep.cases[i] > 0 && note("map.chosen", { chosen: sweep.chosen[i], cases: sweep.cases[i] }),
    beneath.length && note("map.also_here"),
    ...beneath.slice(0, 30).map((j) =>
      Object.assign(element("button", "link", `${sites.number[j]} ${sites.names[j]}`), { type: "button", onclick: () => showSite(j) })));
  select({ sites: [i], routes: rows, areas: areasOf([i]) });
  return rows.length ? routes.extent(rows) : sites.extent([i]);
}

function zoneStress(zone) {
  const stress = PLAN.stressZones;
  return stress && stress.mean[zone] >= 0 &&
    note("map.zone_stress", { time: DATA.headline, mean: permille(stress.mean[zone]), worst: permille(stress.worst[zone]) });
}

function routeItem(r) {
  const site = routes.site[r], seconds = routes.seconds[r];
  const time = seconds <= 180 ? say("common.seconds", { n: seconds }) : minutesText(routes.tenths[r]);
  const item = element("div", "route", siteHeading(site), whereabouts(site), element("p", "walk", say("map.walk", { time })),
    routes.held[r] ? note("map.walkers", { people: number(routes.people[r]), passability: permille(routes.permille[r]) }) : element("p", "alert", say("map.nearest")));
  item.dataset.site = sites.ids[site];
  return item;
}

function changesAt(i) {
  const { moves } = PLAN;
  return !moves ? [] : moves.where((m) => moves.demand[m] === i).map((m) =>
    note("map.moved", { site: sites.names[moves.from[m]] || moves.fromIds[m] || say("map.no_shelter"), reason: moves.reasons[moves.reason[m]] }));
}

// What the people of demand point i are told. Returns the box that holds their routes.
function showPlace(i, metres, outside, title = say("map.place"), address = []) {
  const rows = routes.where((r) => routes.demand[r] === i).sort((a, b) => routes.held[b] - routes.held[a] || routes.people[b] - routes.people[a]);
  const shared = new Set(rows.filter((r) => routes.held[r]).map((r) => sites.number[routes.site[r]])).size, second = demand.backup[i];
  showCard(title,
    outside && element("p", "alert", say("map.outside")),
    demand.unserved[i] && element("p", "alert",
      say("map.unserved_here", { people: number(demand.unserved[i]), reason: demand.reasons[demand.reason[i]] })),
    shared > 1 && element("p", "", say("map.split", { n: shared })),
    ...rows.map(routeItem),
    demand.late[i] && element("p", "alert", say("map.late", { time: DATA.headline })),
    second >= 0 && element("div", "second", note("map.second"), siteHeading(second), whereabouts(second),
      element("p", "walk", say("map.walk", { time: minutesText(demand.backupTenths[i]) }))),
    ...changesAt(i),
    element("p", "note", demand.zone[i] >= 0 ? `${zones.names[demand.zone[i]]} · ` : "",
      say("map.place_note", { people: number(demand.people[i]), metres: number(metres) })),
    zoneStress(demand.zone[i]));
  select({ demand: [i], routes: rows, sites: rows.map((r) => routes.site[r]), address });
  return rows.length ? routes.extent(rows) : demand.extent([i]);
}

const metresTo = (i, x, y) => toLatLng(x, y).distanceTo(toLatLng(demand.x(i), demand.y(i)));

function showAddress(table, i, name) {
  const [x, y] = [table.x(i), table.y(i)], point = table.demand[i];
  const box = point < 0 ? showSpot(x, y) : showPlace(point, metresTo(point, x, y), false, name, [table, [i]]);
  return (box || [x, y, x, y]).map((edge, k) => (k < 2 ? Math.min : Math.max)(edge, k % 2 ? y : x));
}

function nearest(table, x, y, allowed) {
  let best = -1, least = Infinity;
  for (let i = 0; i < table.count; i++) {
    const distance = Math.hypot(table.x(i) - x, table.y(i) - y);
    if (distance < least && allowed(i)) [best, least] = [i, distance];
  }
  return [best, least];
}

function polygonAt(table, x, y) {
  const context = element("canvas").getContext("2d");
  return table.inside([x, y, x, y]).find((i) => {
    context.beginPath();
    table.trace(context, i, { left: x, top: y, scale: 1 });
    return context.isPointInPath(0, 0, "evenodd");
  }) ?? -1;
}

// The nearest demand point may be across the street, so the coloured area decides which counts.
function showSpot(x, y) {
  const area = polygonAt(PLAN.catchments, x, y), outside = polygonAt(zones, x, y) < 0;
  const wanted = sites.number[PLAN.catchments.site[area]];
  const [closest] = nearest(demand, x, y, () => true), [alike] = nearest(demand, x, y, (i) => sites.number[demand.site[i]] === wanted);
  const within = (i, metres) => i >= 0 && metresTo(i, x, y) <= metres;
  const inOwnArea = area >= 0 ? DATA.serviceAreas || within(alike, DATA.reach) : !outside && within(alike, DATA.reach);
  const point = within(closest, 3) ? closest : inOwnArea && alike >= 0 ? alike : within(closest, DATA.reach) ? closest : -1;
  if (point >= 0) return showPlace(point, metresTo(point, x, y), outside);
  showCard(say("map.far"), outside && note("map.outside"), note("map.far_note", { metres: number(DATA.reach) }));
  select({});
  return null;
}

function answerClick({ latlng }) {
  byId("matches").replaceChildren();
  const [x, y] = toGrid(latlng), open = isOn("shelters") || isOn("stress_shelters"), shut = isOn("candidates");
  const [site, steps] = nearest(sites, x, y, (i) => (sites.proposed[i] ? isOn("proposed") : sites.number[i] ? open : shut));
  if (steps * canvas.view.scale <= canvas.view.radius + 1) return void showSite(site);
  const box = showSpot(x, y);
  if (box && selection.routes.length) reveal(box, false);
}

function swatch([kind, colour, label, width]) {
  const mark = element("i", `swatch ${kind}`);
  mark.style.setProperty("--colour", colour);
  if (width) mark.style.height = `${width}px`;
  return element("span", "key", mark, label || "");
}

function listLayers() {
  const rows = LAYERS.filter((layer) => layer.key).reverse();
  for (const layer of [...rows.filter((one) => !one.needs), ...rows.filter((one) => one.needs)]) {
    const box = Object.assign(element("input"), { type: "checkbox", checked: !!layer.on, id: `layer-${layer.key}` });
    box.onchange = () => {
      // Layers that would muddy this one's colours step aside, and can be ticked again.
      for (const one of rows) if (box.checked && layer.hides?.includes(one.key)) byId(`layer-${one.key}`).checked = false;
      for (const one of rows) one.on = byId(`layer-${one.key}`).checked;
      canvas.redraw();
    };
    byId("layer-list").append(element("div", "layer", box,
      Object.assign(element("label", "", say(`layer.${layer.label || layer.key}`, { time: DATA.headline }), layer.icon ? swatch(layer.icon) : null), { htmlFor: box.id }),
      layer.legend ? element("div", "legend", ...layer.legend.map(swatch)) : null));
  }
}

listLayers();
byId("layers").open = !narrow();
byId("close").onclick = () => {
  byId("card").hidden = true;
  select({});
};
map.fitBounds(toBounds(zones.extent()), { padding: [10, 10], animate: false });
map.setMinZoom(map.getZoom() - 2);
L.control.zoom({ position: "topright", zoomInTitle: say("map.zoom_in"), zoomOutTitle: say("map.zoom_out") }).addTo(map);
L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
map.addLayer(canvas).on("click", answerClick);
