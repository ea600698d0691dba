// The search box: zones, streets, shelters and addresses.

const SEPARATOR = "\u001f", NUMERALS = "一二三四五六七八九", MOST_MATCHES = 30;
// People type an address in many ways: ２ or 2, 臺 or 台, 二段 or 2段, 5之1 or 5-1.
const fold = (text) => text.normalize("NFKD").toLowerCase().replace(/臺/g, "台")
  .replace(/[一二三四五六七八九](?=段)/g, (numeral) => NUMERALS.indexOf(numeral) + 1)
  .replace(/(\d)之/g, "$1-").replace(/[\s,.\u0300-\u036f]/g, "");
let searchIndex = null, addressBook = null;

function buildSearchIndex() {
  const entry = (order, name, kind, go, detail = "", also = "") => ({ order, name, kind, go, detail, key: fold(name), other: fold(detail + SEPARATOR + also) });
  const highlight = (key, table, rows, title, extra) => {
    showCard(title, extra, note("map.hint"));
    select({ [key]: rows });
    return table.extent(rows);
  };
  const kindOf = (i) => (!sites.number[i] ? "map.site_closed" : sites.proposed[i] ? "common.proposed" : "map.site_open");
  return [
    ...zones.names.map((name, i) => entry(0, name, "map.zone", () => highlight("zones", zones, [i], name, zoneStress(i)))),
    ...streets.names.map((name, k) =>
      entry(0, name, "map.street", () => highlight("streets", streets, streets.where((i) => streets.name[i] === k), name))),
    ...sites.names.map((name, i) => ({
      ...entry(+!sites.number[i], isEntrance(i) ? siteName(i) : name, kindOf(i), () => showSite(i), sites.addresses[i], name),
      number: isEntrance(i) ? String(sites.number[i]) : null,
    })),
  ];
}

// Unpacked only when somebody needs one, since a city has a quarter of a million.
async function unpackAddresses() {
  const bytes = Uint8Array.from(atob(DATA.addresses), (letter) => letter.charCodeAt(0));
  const all = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  return { names: all.split(SEPARATOR), keys: fold(all).split(SEPARATOR) };
}
const openAddressBook = () => (addressBook ||= unpackAddresses());

function matchAddresses({ names, keys }, typed) {
  const query = fold(typed), words = typed.split(/[\s,]+/).map(fold).filter(Boolean);
  // House 12 is not house 112.
  const holds = (key, word) => {
    for (let at = key.indexOf(word); at >= 0; at = key.indexOf(word, at + 1)) {
      if (!(/\d/.test(word[0]) && /\d/.test(key[at - 1] || ""))) return true;
    }
    return false;
  };
  const known = homes.where((i) => homes.first[i] && keys[i]);
  let rows = known.filter((i) => holds(keys[i], query) || words.every((word) => holds(keys[i], word)));
  // The reader may have added the city or the floor.
  const exact = rows.length > 0;
  if (!exact) rows = known.filter((i) => /\d/.test(keys[i]) && holds(query, keys[i]));
  rows.sort((a, b) => (exact ? 1 : -1) * (keys[a].length - keys[b].length));
  const zoneOf = (i) => zones.names[demand.zone[homes.demand[i]]] || "";
  const found = rows.slice(0, MOST_MATCHES).map((i) =>
    ({ name: names[i], kind: "column.address", detail: zoneOf(i), go: () => showHome(i, names[i]) }));
  return [found, rows.length];
}

async function search() {
  const typed = byId("search").value, query = fold(typed);
  if (!query) return byId("matches").replaceChildren();
  searchIndex ||= buildSearchIndex();
  const fit = ({ key, order, number }) => (key === query || number === query ? order : 2 + 3 * order + (key.startsWith(query) ? 0 : key.includes(query) ? 1 : 2));
  const places = searchIndex.filter(({ key, other, number }) => number === query || key.includes(query) || other.includes(query))
    .sort((a, b) => fit(a) - fit(b) || a.key.length - b.key.length);
  const [addresses, count] = DATA.addresses ? matchAddresses(await openAddressBook(), typed) : [[], 0];
  if (typed !== byId("search").value) return;
  // A house number means a home, even if a site has the same address.
  const named = places.filter((place) => !/\d/.test(query) || place.number === query || place.key.includes(query));
  const found = [...named, ...addresses, ...places.filter((place) => !named.includes(place))];
  byId("matches").replaceChildren(...found.slice(0, MOST_MATCHES).map(({ name, kind, detail, go }) => {
    const button = element("button", "", element("bdi", "name", name), element("small", "", say(kind), detail && " · ", element("bdi", "", detail)));
    button.type = "button";
    button.onclick = () => {
      byId("matches").replaceChildren();
      byId("search").blur();
      reveal(go(), true);
    };
    return button;
  }));
  const more = places.length + count - MOST_MATCHES;
  if (!found.length) byId("matches").append(note("map.no_match"));
  if (more > 0) byId("matches").append(note("common.more", { n: number(more) }));
}

byId("search").oninput = search;
byId("finder").onsubmit = async (event) => {
  event.preventDefault();
  await search();
  byId("matches").querySelector("button")?.click();
};
document.body.dataset.ready = "true";
