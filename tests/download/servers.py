"""Loopback stand-ins for Overpass, Nominatim, data.taipei and the population register."""

import csv
import io
import json
import re
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import osmium

from tests.download.world import POPULATION

URL_KEYS = ("overpass_url", "nominatim_url", "data_taipei_url", "population_url")
DATASETS = {
    "6b17b31d-4e16-495e-95b1-9fd1f47c80d8": ("villages", "ZIP"),
    "70a6216e-3730-4d1d-b334-62fca2dd71cd": ("shelters", "CSV"),
}
ROUTES = {
    "/interpreter": "overpass",
    "/search": "nominatim",
    "/lookup": "nominatim",
    "/api/frontstage/tpeod/dataset.view": "listing",
}


def month_code(months_ago):
    today = date.today()
    year, month = divmod(today.year * 12 + today.month - 1 - months_ago, 12)
    return f"{year - 1911}{month + 1:02}"


def osm_elements(path):
    """A file's contents in the JSON of Overpass."""
    kinds = {"n": "node", "w": "way", "r": "relation"}
    elements = []
    for item in osmium.FileProcessor(path):
        element = {"type": kinds[item.type_str()], "id": item.id}
        if item.is_node():
            element |= {"lon": item.lon, "lat": item.lat}
        elif item.is_way():
            element["nodes"] = [node.ref for node in item.nodes]
        else:
            element["members"] = [
                {"type": kinds[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ]
        if len(item.tags):
            element["tags"] = dict(item.tags)
        elements.append(element)
    return elements


def members(relation, kind):
    return {member["ref"] for member in relation["members"] if member["type"] == kind}


def selection(query):
    """Whether an element passes one of a query's tag filters."""
    filters = re.findall(r'(\w+)\["([^"]+)"(?:[=~]"([^"]+)")?\]', query)
    letters = {"node": "n", "way": "w", "wr": "wr", "nwr": "nwr"}
    return lambda element: (
        "tags" in element
        and any(
            key in element["tags"]
            and element["type"][0] in letters[kinds]
            and re.fullmatch(value or ".*", element["tags"][key])
            for kinds, key, value in filters
        )
    )


def register_rows(text, *, chinese=False):
    """A population.csv as the register's rows, with each age split between the sexes."""
    rows = []
    for code, village, total, *ages in list(csv.reader(io.StringIO(text)))[1:]:
        keys = ("區域別代碼", "村里", "人口數")
        keys = keys if chinese else ("district_code", "village", "people_total")
        row = dict(zip(keys, (code, village, total), strict=True))
        for age, count in enumerate(map(int, ages)):
            if chinese:
                stem = f"{age}歲{'以上' * (age == 100)}"
                men, women = f"{stem}-男", f"{stem}-女"
            else:
                stem = f"people_age_{age:03}{'up' * (age == 100)}"
                men, women = f"{stem}_m", f"{stem}_f"
            row |= {men: str(count // 2), women: str(count - count // 2)}
        rows.append(row)
    return rows


class Servers:
    """All four on one port. `faults[service]` lists what to do in place of the next replies."""

    def __init__(self):
        self.elements, self.places, self.files, self.months = [], [], {}, {}
        self.rows_per_page = 200
        self.faults, self.requests = {}, []
        self.closing = threading.Event()
        servers = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                try:
                    servers.answer(self)
                except ConnectionError:
                    return

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self.http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.http.server_port}"
        self.settings = [f"fetch.{key}={self.url}" for key in URL_KEYS] + ["fetch.deadline_s=20"]
        threading.Thread(target=self.http.serve_forever, args=(0.01,), daemon=True).start()

    def serve_taipei(self, folder):
        """Answer from the real files. The latest month is not out yet."""
        self.elements = osm_elements(folder / "zhongzheng.osm.pbf")
        self.files["villages"] = (folder / "villages.zip").read_bytes()
        self.files["shelters"] = (folder / "air_raid_shelters.csv").read_bytes()
        table = (folder / "population.csv").read_text(encoding="utf-8")
        elsewhere = POPULATION.replace("63000", "65000")
        self.months = {month_code(2): register_rows(elsewhere) + register_rows(table)}

    def replay_daan(self, folder):
        self.files["nominatim"] = (folder / "daan_nominatim_2021-03.json").read_bytes()
        self.files["overpass"] = (folder / "daan_overpass_2021-03-12.json").read_bytes()

    def close(self):
        self.closing.set()
        self.http.shutdown()
        self.http.server_close()

    def asked(self, service):
        return [query for name, query in self.requests if name == service]

    def answer(self, handler):
        url = urlsplit(handler.path)
        form = handler.rfile.read(int(handler.headers.get("Content-Length", 0))).decode()
        query = dict(parse_qsl(url.query) + parse_qsl(form))
        if "/datastore/ODRP014/" in url.path:
            service, query["month"] = "population", url.path.rsplit("/", 1)[1]
        elif url.path == "/api/frontstage/tpeod/dataset/resource.download":
            service = query["rid"].removeprefix("new-")
        else:
            service = ROUTES[url.path]
        self.requests.append((service, query))
        body = self.files.get(service) or json.dumps(getattr(self, service)(query)).encode()
        faults = self.faults.get(service)
        fault = faults.pop(0) if faults else None
        if fault is None:
            send(handler, body)
        else:
            fault(self, handler, body)

    def overpass(self, query):
        """What has a wanted tag and a point in the box, with all that it refers to."""
        box = re.search(r"\(([-\d.]+),([-\d.]+),([-\d.]+),([-\d.]+)\)", query["data"])
        south, west, north, east = map(float, box.groups())
        nodes, ways, relations = (
            [e for e in self.elements if e["type"] == kind] for kind in ("node", "way", "relation")
        )
        inside = {n["id"] for n in nodes if west <= n["lon"] <= east and south <= n["lat"] <= north}
        is_asked_for = selection(query["data"])
        near = {way["id"] for way in ways if not inside.isdisjoint(way["nodes"])}
        relations = [r for r in relations if is_asked_for(r) and near & members(r, "way")]
        parts = {ref for r in relations for ref in members(r, "way")}
        ways = [w for w in ways if w["id"] in parts or (w["id"] in near and is_asked_for(w))]
        used = {ref for way in ways for ref in way["nodes"]}
        nodes = [n for n in nodes if n["id"] in used or (n["id"] in inside and is_asked_for(n))]
        # Overpass is asked for quadtile order, so ids do not come sorted.
        elements = [*nodes[::-1], *ways[::-1], *relations]
        return {"osm3s": {"timestamp_osm_base": "2021-12-17T00:00:00Z"}, "elements": elements}

    def nominatim(self, _query):
        return self.places

    def listing(self, query):
        name, file_format = DATASETS[query["id"]]
        resources = [
            {"rid": "notes", "name": "notes", "file_format": "PDF", "last_modified": "2026-09-01"},
            {"rid": f"new-{name}", "name": name, "file_format": file_format},
        ]
        return {"payload": {"resources": resources}}

    def population(self, query):
        rows, size = self.months.get(query["month"], []), self.rows_per_page
        page = rows[(int(query["page"]) - 1) * size :][:size]
        if not page:
            return {"responseCode": "OD-0102-S"}
        pages = str(-(-len(rows) // size))
        return {"responseCode": "OD-0101-S", "totalPage": pages, "responseData": page}


def send(handler, body, code=200, headers=None):
    handler.send_response(code)
    for key, value in ({"Content-Length": len(body)} if headers is None else headers).items():
        handler.send_header(key, str(value))
    handler.end_headers()
    handler.wfile.write(body)


def status(code, retry_after=0):
    return lambda _, handler, __: send(handler, b"busy", code, {"Retry-After": retry_after})


def reply(content):
    body = content if isinstance(content, bytes) else json.dumps(content).encode()
    return lambda _, handler, __: send(handler, body)


def remark(text):
    return lambda _, handler, body: send(
        handler, json.dumps(json.loads(body) | {"remark": text}).encode()
    )


def hang(servers, _handler, _body):
    servers.closing.wait(60)


def drip(servers, handler, _body):
    send(handler, b"{", headers={})
    while not servers.closing.wait(0.05):
        handler.wfile.write(b" ")


def cut_off(_, handler, body):
    send(handler, body[: len(body) // 2], headers={"Content-Length": len(body)})


def cut_off_with_no_length(_, handler, body):
    send(handler, body[: body.rfind(b"\n", 0, -1) + 9 or len(body) // 2], headers={})


def hang_up(_servers, _handler, _body):
    pass
