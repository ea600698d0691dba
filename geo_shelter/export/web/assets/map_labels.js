// Names on the map. The first to claim a spot keeps it, so none overlap.

function drawLabels(pen, view) {
  const c = pen.context, CELL = 6, taken = new Set();
  const family = getComputedStyle(document.body).fontFamily;
  const oneWalk = selection.homes.length > 0;
  view.labels = [];

  function cells(x, y, width, height, angle) {
    const keys = [], cos = Math.cos(angle), sin = Math.sin(angle);
    const along = Math.ceil(width / 4), across = Math.ceil(height / 4);
    for (let a = 0; a <= along; a++) {
      for (let b = 0; b <= across; b++) {
        const u = width * (a / along - 0.5), v = height * (b / across - 0.5);
        keys.push(Math.floor((x + u * cos - v * sin) / CELL) * 8192 + Math.floor((y + u * sin + v * cos) / CELL));
      }
    }
    return keys;
  }

  function write(text, x, y, size, colour, angle = 0) {
    const keys = cells(x, y, c.measureText(text).width + 6, size + 3, angle);
    if (keys.some((key) => taken.has(key))) return false;
    for (const key of keys) taken.add(key);
    c.save();
    c.translate(x, y);
    c.rotate(angle);
    Object.assign(c, { strokeStyle: "#ffffffe6", lineWidth: 3.5, fillStyle: colour });
    c.strokeText(text, 0, 0);
    c.fillText(text, 0, 0);
    c.restore();
    view.labels.push({ text, x, y, width: c.measureText(text).width, height: size, angle });
    return true;
  }

  function nameSite(i, radius) {
    const [x, y] = pen.at(sites, i), letters = [...siteName(i)];
    const name = letters.length > 24 ? letters.slice(0, 23).join("") + "…" : siteName(i);
    const text = sites.number[i] < 1000 ? name : `${sites.number[i]} ${name}`; // too long for its marker
    const side = c.measureText(text).width / 2 + radius + 10, rise = radius + 15;
    [[side, 0], [-side, 0], [0, -rise], [0, rise]].some(([dx, dy]) => write(text, x + dx, y + dy, 12, "#00441b"));
  }

  // Calls `visit` with the ends of each straight part of a line that is in view.
  function eachRun(table, i, visit) {
    const points = [], add = (x, y) => points.push(L.point(x, y));
    table.trace({ moveTo: add, lineTo: add }, i, view);
    const screen = L.bounds([0, 0], [view.width, view.height]);
    for (let p = 1; p < points.length; p++) {
      const run = L.LineUtil.clipSegment(points[p - 1], points[p], screen, false, false);
      if (run) visit(...run);
    }
  }

  function nameStreets(ranks) {
    c.font = `11px ${family}`;
    const runs = [], written = new Map();
    for (const i of view.rows(streets)) {
      if (!ranks.includes(streets.rank[i])) continue;
      eachRun(streets, i, (a, b) => a.distanceTo(b) > 30 && runs.push([a.distanceTo(b), streets.name[i], a, b]));
    }
    for (const [length, name, a, b] of runs.sort((one, other) => other[0] - one[0])) {
      const text = streets.names[name], earlier = written.get(name) || [];
      if (c.measureText(text).width > length * 1.25) continue;
      const angle = Math.atan((b.y - a.y) / (b.x - a.x));
      for (const share of [0.5, 0.3, 0.7]) {
        const at = a.add(b.subtract(a).multiplyBy(share));
        if (earlier.some((other) => other.distanceTo(at) < 320)) continue;
        const fits = (aside) => write(text, at.x + aside * Math.sin(angle), at.y - aside * Math.cos(angle), 11, "#444", angle);
        if (!(oneWalk ? [0, 15, -15] : [0]).some(fits)) continue;
        written.set(name, [...earlier, at]);
        break;
      }
    }
  }

  Object.assign(c, { textAlign: "center", textBaseline: "middle" });
  const open = view.rows(sites).filter((i) => isEntrance(i) && isOn(sites.proposed[i] ? "proposed" : "shelters"));
  const claim = (table, i, radius) => cells(...pen.at(table, i), 2 * radius, 2 * radius, 0).forEach((key) => taken.add(key));
  for (const i of selection.sites) claim(sites, i, 11);
  for (const i of selection.homes) claim(homes, i, 8);
  c.font = `bold 12px ${family}`;
  for (const i of selection.sites) nameSite(i, 11);
  // No other name may hide the route that the user asked for.
  for (const i of oneWalk ? selection.routes : []) {
    eachRun(routes, i, (a, b) => cells((a.x + b.x) / 2, (a.y + b.y) / 2, a.distanceTo(b) + 1, 1, Math.atan2(b.y - a.y, b.x - a.x))
      .forEach((key) => taken.add(key)));
  }
  if (view.radius > 4) for (const i of open) claim(sites, i, view.radius - 1);

  c.font = `bold 9px ${family}`;
  c.fillStyle = "#fff";
  const numbered = view.radius >= 8.5 && !isOn("stress_shelters") ? open : [];
  // In drawing order: a marker shows its number unless a later one lies over it.
  const stack = [...numbered.filter((i) => !selection.sites.includes(i)), ...selection.sites.filter((i) => sites.number[i])];
  stack.forEach((i, k) => {
    const [x, y] = pen.at(sites, i);
    const covered = stack.slice(k + 1).some((j) => Math.hypot(sites.x(i) - sites.x(j), sites.y(i) - sites.y(j)) * view.scale < 16);
    if (sites.number[i] < 1000 && !covered) c.fillText(sites.number[i], x, y + 0.5, 15);
  });

  // An area shows its shelter's number, unless the shelter's own marker stands close by.
  c.font = `bold 15px ${family}`;
  const { catchments, areaCentres } = PLAN;
  for (const i of isOn("catchments") ? view.rows(areaCentres) : []) {
    const site = sites.entrance[catchments.site[i]], [x, y] = pen.at(areaCentres, i), [u, v] = pen.at(sites, site);
    const marked = numbered.length > 0 && Math.hypot(x - u, y - v) < 30;
    if (marked || (catchments.metres[i] / DATA.grid) * view.scale < 30) continue;
    write(String(sites.number[site]), x, y, 15, "#111");
  }

  c.font = `bold 12px ${family}`;
  if (isOn("zones")) {
    for (const i of view.rows(PLAN.zoneCentres)) {
      const [left, , right] = zones.extent([i]), [x, y] = pen.at(PLAN.zoneCentres, i);
      if ((right - left) * view.scale < c.measureText(zones.names[i]).width * 1.3) continue;
      [0, -16, 16].some((dy) => write(zones.names[i], x, y + dy, 12, STYLE.boundary));
    }
  }
  nameStreets(view.zoom < 14 ? [0] : [0, 1]);
  c.font = `bold 12px ${family}`;
  if (view.zoom >= 16 && open.length < 200) {
    for (const i of open.sort((a, b) => sites.assigned[b] - sites.assigned[a])) {
      if (!selection.sites.includes(i)) nameSite(i, view.radius);
    }
  }
  if (view.zoom >= 15.5) nameStreets([2, 3]);
}
