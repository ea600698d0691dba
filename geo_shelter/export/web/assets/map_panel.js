// What the user does with the map: clicks, search and the choice of layers.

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

function siteHeading(i) {
  return element("span", "site", sites.number[i] ? element("span", "badge", String(sites.number[i])) : null,
    element("span", "name", sites.names[i]));
}

function showSite(i) {
  const rows = routes.where((r) => routes.site[r] === i), { stressSites: loss, robustSites: sweep } = PLAN;
  const figures = { assigned: number(sites.assigned[i]), capacity: number(sites.capacity[i]) };
  // One campus often lists several shelters at one point, and only the top one can be clicked.
  const beneath = sites.where((j) => j !== i && sites.number[j] && Math.hypot(sites.x(i) - sites.x(j), sites.y(i) - sites.y(j)) < 10);
  showCard(siteHeading(i),
    element("p", "", sites.addresses[i]),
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
  select({ sites: [i], routes: rows });
  return rows.length ? routes.extent(rows) : sites.extent([i]);
}

function zoneStress(zone) {
  const stress = PLAN.stressZones;
  return stress && stress.mean[zone] >= 0 &&
    note("map.zone_stress", { minutes: DATA.headlineMinutes, mean: permille(stress.mean[zone]), worst: permille(stress.worst[zone]) });
}

function showPlace(i, metres, outside) {
  const rows = routes.where((r) => routes.demand[r] === i).sort((a, b) => routes.people[b] - routes.people[a]);
  showCard(say("map.place"),
    outside && element("p", "alert", say("map.outside")),
    demand.unserved[i] && element("p", "alert",
      say("map.unserved_here", { people: number(demand.unserved[i]), reason: demand.reasons[demand.reason[i]] })),
    rows.length > 1 && element("p", "", say("map.split", { n: rows.length })),
    ...rows.map((r) => {
      const walk = { minutes: number(routes.tenths[r] / 10, 1), people: number(routes.people[r]), passability: permille(routes.permille[r]) };
      const item = element("div", "route", siteHeading(routes.site[r]),
        element("p", "", sites.addresses[routes.site[r]]), element("p", "walk", say("map.walk", walk)), note("map.walkers", walk));
      item.dataset.site = sites.ids[routes.site[r]];
      return item;
    }),
    element("p", "note", demand.zone[i] >= 0 ? `${zones.names[demand.zone[i]]} · ` : "",
      say("map.place_note", { people: number(demand.people[i]), metres: number(metres) })),
    zoneStress(demand.zone[i]));
  select({ demand: [i], routes: rows, sites: rows.map((r) => routes.site[r]) });
  if (rows.length) reveal(routes.extent(rows), false);
}

function nearest(table, x, y, allowed) {
  let best = -1, least = Infinity;
  for (let i = 0; i < table.count; i++) {
    const distance = Math.hypot(table.x(i) - x, table.y(i) - y);
    if (distance < least && allowed(i)) [best, least] = [i, distance];
  }
  return [best, least];
}

function inAnyZone(x, y) {
  const context = element("canvas").getContext("2d");
  return zones.inside([x, y, x, y]).some((i) => {
    context.beginPath();
    zones.trace(context, i, { left: x, top: y, scale: 1 });
    return context.isPointInPath(0, 0, "evenodd");
  });
}

function answerClick({ latlng }) {
  byId("matches").replaceChildren();
  const [x, y] = toGrid(latlng), open = isOn("shelters") || isOn("stress_shelters"), shut = isOn("candidates");
  const [site, steps] = nearest(sites, x, y, (i) => (sites.number[i] ? open : shut));
  if (steps * canvas.view.scale <= canvas.view.radius + 1) return void showSite(site);
  const [point] = nearest(demand, x, y, () => true), outside = !inAnyZone(x, y);
  const metres = point < 0 ? Infinity : latlng.distanceTo(toLatLng(demand.x(point), demand.y(point)));
  if (metres <= DATA.reach) return showPlace(point, metres, outside);
  showCard(say("map.far"), outside && note("map.outside"), note("map.far_note", { metres: number(DATA.reach) }));
  select({});
}

const fold = (text) => text.normalize("NFKD").toLowerCase().replace(/臺/g, "台").replace(/[\s\u0300-\u036f]/g, "");
let searchIndex = null;

function buildSearchIndex() {
  const entry = (order, name, kind, go, detail = "") => ({ order, name, kind, go, detail, key: fold(name), other: fold(detail) });
  const highlight = (key, table, rows, title, extra) => {
    showCard(title, extra, note("map.hint"));
    select({ [key]: rows });
    return table.extent(rows);
  };
  return [
    ...zones.names.map((name, i) => entry(0, name, "map.zone", () => highlight("zones", zones, [i], name, zoneStress(i)))),
    ...streets.names.map((name, k) =>
      entry(0, name, "map.street", () => highlight("streets", streets, streets.where((i) => streets.name[i] === k), name))),
    ...sites.names.map((name, i) =>
      (sites.number[i]
        ? { ...entry(0, name, "map.site_open", () => showSite(i), sites.addresses[i]), number: String(sites.number[i]) }
        : entry(1, name, "map.site_closed", () => showSite(i), sites.addresses[i]))),
  ];
}

function search() {
  const query = fold(byId("search").value), MOST = 30;
  if (!query) return byId("matches").replaceChildren();
  searchIndex ||= buildSearchIndex();
  const fit = ({ key, order, number }) => (key === query || number === query ? order : 2 + 3 * order + (key.startsWith(query) ? 0 : key.includes(query) ? 1 : 2));
  const found = searchIndex.filter(({ key, other, number }) => number === query || key.includes(query) || other.includes(query))
    .sort((a, b) => fit(a) - fit(b) || a.key.length - b.key.length);
  const buttons = found.slice(0, MOST).map(({ name, kind, detail, go }) => {
    const button = element("button", "", element("span", "name", name), element("small", "", say(kind), detail && ` · ${detail}`));
    button.type = "button";
    button.onclick = () => {
      byId("matches").replaceChildren();
      byId("search").blur();
      reveal(go(), true);
    };
    return button;
  });
  byId("matches").replaceChildren(...buttons);
  if (!found.length) byId("matches").append(note("map.no_match"));
  if (found.length > MOST) byId("matches").append(note("common.more", { n: number(found.length - MOST) }));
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
      Object.assign(element("label", "", say(`layer.${layer.label || layer.key}`, { minutes: DATA.headlineMinutes }), layer.icon ? swatch(layer.icon) : null), { htmlFor: box.id }),
      layer.legend ? element("div", "legend", ...layer.legend.map(swatch)) : null));
  }
}

listLayers();
byId("layers").open = !narrow();
byId("search").oninput = search;
byId("finder").onsubmit = (event) => {
  event.preventDefault();
  byId("matches").querySelector("button")?.click();
};
byId("close").onclick = () => {
  byId("card").hidden = true;
  select({});
};
map.fitBounds(toBounds(zones.extent()), { padding: [10, 10], animate: false });
map.setMinZoom(map.getZoom() - 2);
L.control.zoom({ position: "topright", zoomInTitle: say("map.zoom_in"), zoomOutTitle: say("map.zoom_out") }).addTo(map);
L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
map.addLayer(canvas).on("click", answerClick);
document.body.dataset.ready = "true";
