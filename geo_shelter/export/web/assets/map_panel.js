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

function siteHeading(i) {
  return element("span", "site", sites.number[i] ? element("span", sites.proposed[i] ? "badge proposed" : "badge", String(sites.number[i])) : null,
    element("bdi", "name", siteName(i)));
}

const whereabouts = (i) => element("p", "", sites.proposed[i] ? element("span", "alert", say("common.proposed"), " ") : null, element("bdi", "", sites.addresses[entranceOf(i)]));
const minutesText = (tenths) => say("common.minutes", { n: number(tenths / 10, 1) });
const campusOf = (i) => sites.where((j) => entranceOf(j) === entranceOf(i));
const sum = (rows, column) => rows.reduce((total, row) => total + column[row], 0);
const use = (rows) => ({ assigned: number(sum(rows, sites.assigned)), capacity: number(sum(rows, sites.capacity)) });

// One building of a campus, with its address if that is not the campus's.
function building(i, ...more) {
  const address = sites.addresses[i] === sites.addresses[entranceOf(i)] ? "" : sites.addresses[i];
  return element("p", "building", element("bdi", "", [sites.names[i], address].filter(Boolean).join(" · ")), ...more);
}

// A shelter as residents know it: a site, or all the sites of a campus.
function showSite(site) {
  const i = entranceOf(site), campus = campusOf(i), { stressSites: loss, robustSites: sweep } = PLAN;
  const rows = routes.where((r) => entranceOf(routes.site[r]) === i), planned = rows.filter((r) => routes.held[r]);
  // A list may put several shelters on one point, and only the top one can be clicked.
  const beneath = sites.where((j) => j !== i && isEntrance(j) && Math.hypot(sites.x(site) - sites.x(j), sites.y(site) - sites.y(j)) < 10);
  showCard(siteHeading(i), whereabouts(i),
    sites.build_order[i] > 0 && element("p", "", say("map.build_order", { order: sites.build_order[i], people: number(sites.adds_in_time[i]) })),
    sites.number[i] ? null : element("p", "alert", say("map.site_closed")),
    element("p", "use", say(sites.number[i] ? "map.use" : "map.capacity", use(campus))),
    sum(campus, sites.capacity_estimated) && note("map.capacity_estimated"),
    planned.length && note("map.longest", { minutes: number(planned.reduce((most, r) => Math.max(most, routes.tenths[r]), 0) / 10, 1) }),
    loss && loss.unsheltered[i] >= 0 && note(loss.known[i] ? "map.loss" : "map.loss_all",
      { people: number(loss.unsheltered[i]), minutes: number(loss.tenths[i] / 10, 1) }),
    sweep && sweep.cases[i] > 0 && note("map.chosen", { chosen: sweep.chosen[i], cases: sweep.cases[i] }),
    ...(campus.length > 1 ? [note("map.buildings"), ...campus.map((j) => building(j, element("small", "", say("map.use", use([j])))))] : []),
    beneath.length && note("map.also_here"),
    ...beneath.slice(0, 30).map((j) =>
      Object.assign(element("button", "link", `${sites.number[j]} ${siteName(j)}`), { type: "button", onclick: () => showSite(j) })));
  select({ sites: [i], routes: rows, areas: PLAN.catchments.where((k) => entranceOf(PLAN.catchments.site[k]) === i) });
  return rows.length ? routes.extent(rows) : sites.extent([i]);
}

function zoneStress(zone) {
  const stress = PLAN.stressZones;
  return stress && stress.mean[zone] >= 0 &&
    note("map.zone_stress", { time: DATA.headline, mean: permille(stress.mean[zone]), worst: permille(stress.worst[zone]) });
}

// The values of `held` and `in_time`, as web_map_data.py packs them.
const NO = 0, PARTLY = 1, YES = 2;

// One row of a home's instruction. `people` is the whole building's, or negative if unknown.
function routeItem(row, people, several) {
  const r = homes.route[row], site = routes.site[r], seconds = routes.seconds[r], held = homes.held[row];
  const time = seconds <= 180 ? say("common.seconds", { n: seconds }) : minutesText(routes.tenths[r]);
  const item = element("div", "route", siteHeading(site), whereabouts(site), campusOf(site).length > 1 ? building(site) : null,
    element("p", "walk", say("map.walk", { time })),
    element("p", held === YES ? "held" : "held alert", say(["map.nearest", "map.held_partly", "map.held"][held])),
    (held === PARTLY || several) && people > 0 ? element("p", "", say("map.places", { places: number(homes.places[row]), people: number(people) })) : null,
    held === NO ? null : note("map.passability", { passability: permille(routes.permille[r]) }));
  item.dataset.site = sites.ids[site];
  return item;
}

function changesAt(i) {
  const { moves } = PLAN;
  return !moves ? [] : moves.where((m) => moves.demand[m] === i).map((m) =>
    note("map.moved", { site: sites.names[moves.from[m]] || moves.fromIds[m] || say("map.no_shelter"), reason: moves.reasons[moves.reason[m]] }));
}

const shelterOf = (row) => (homes.route[row] < 0 ? -1 : entranceOf(routes.site[homes.route[row]]));

// What the home whose first row is `home` is told. Returns the box that holds it and its routes.
function showHome(home, title, metres, outside) {
  const rows = [home];
  while (homes.first[home + rows.length] === 0) rows.push(home + rows.length);
  const point = homes.demand[home], zone = demand.zone[point], routed = rows.filter((row) => homes.route[row] >= 0);
  const walks = routed.map((row) => homes.route[row]), shelters = new Set(routed.map(shelterOf));
  const people = sum(rows, homes.people), unplaced = people - sum(rows, homes.places), second = routes.backup[walks[0]];
  const late = rows.some((row) => homes.held[row] !== NO && [NO, PARTLY].includes(homes.in_time[row]));
  showCard(title,
    outside && element("p", "alert", say("map.outside")),
    (unplaced > 0 || !routed.length) && element("p", "alert",
      say("map.unserved_here", { people: number(unplaced || demand.unserved[point]), reason: demand.reasons[demand.reason[point]] })),
    shelters.size > 1 && element("p", "alert", say("map.split", { n: shelters.size })),
    ...routed.map((row) => routeItem(row, people, rows.length > 1)),
    late && element("p", "alert", say("map.late", { time: DATA.headline })),
    second >= 0 && element("div", "second", note("map.second"), siteHeading(second), whereabouts(second),
      element("p", "walk", say("map.walk", { time: minutesText(routes.backupTenths[walks[0]]) }))),
    ...changesAt(point),
    element("p", "note", [zones.names[zone], metres >= 0 && people > 0 && say("map.place_note", { people: number(people), metres: number(metres) })]
      .filter(Boolean).join(" · ")),
    zoneStress(zone));
  select({ homes: [home], routes: walks, sites: walks.map((r) => routes.site[r]) });
  const spot = homes.extent([home]);
  return walks.length ? routes.extent(walks).map((edge, k) => (k < 2 ? Math.min : Math.max)(edge, spot[k])) : spot;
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

// The nearest home may be across the street, so the coloured area decides which homes count.
function showSpot(x, y) {
  const area = polygonAt(PLAN.catchments, x, y), outside = polygonAt(zones, x, y) < 0;
  const wanted = area < 0 ? -1 : entranceOf(PLAN.catchments.site[area]);
  const inArea = (i) => (homes.held[i] === NO ? -1 : shelterOf(i)) === wanted;
  const [closest] = nearest(homes, x, y, (i) => homes.first[i]), [alike] = nearest(homes, x, y, (i) => homes.first[i] && inArea(i));
  const metresTo = (i) => toLatLng(x, y).distanceTo(toLatLng(homes.x(i), homes.y(i)));
  const within = (i, metres) => i >= 0 && metresTo(i) <= metres;
  const inOwnArea = area >= 0 ? DATA.serviceAreas || within(alike, DATA.reach) : !outside && within(alike, DATA.reach);
  const home = within(closest, 3) ? closest : inOwnArea && alike >= 0 ? alike : within(closest, DATA.reach) ? closest : -1;
  if (home >= 0) {
    // Neighbours may have different shelters, so the card names the address that it is about.
    const address = element("small", "address");
    if (DATA.addresses) openAddressBook().then(({ names }) => address.append(element("bdi", "", names[home])));
    return showHome(home, element("span", "", say("map.place"), address), metresTo(home), outside);
  }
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
