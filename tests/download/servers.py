"""Loopback stand-ins for every service that a study downloads from."""

import csv
import gzip
import io
import json
import re
import threading
import zlib
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import osmium

from geo_shelter.config.fetch import Fetch
from tests.download.world import POPULATION

URL_KEYS = [key for key in Fetch.model_fields if key.endswith("_url")]
DATASETS = {
    "6b17b31d-4e16-495e-95b1-9fd1f47c80d8": ("villages", "ZIP"),
    "70a6216e-3730-4d1d-b334-62fca2dd71cd": ("shelters", "CSV"),
}
ROUTES = {
    "/interpreter": "overpass",
    "/status": "status",
    "/api/v2/rest/dataset/155472": "plates_listing",
    "/search": "nominatim",
    "/lookup": "nominatim",
    "/api/frontstage/tpeod/dataset.view": "listing",
}
# The status page of a mirror with no rate limit.
UNLIMITED = b"""Connected as: 1
Current time: 2026-01-01T00:00:00Z
Announced endpoint: none
Rate limit: 0
Currently running queries (pid, space limit, time limit, start time):
"""


def month_code(months_ago):
    today = date.today()
    year, month = divmod(today.year * 12 + today.month - 1 - months_ago, 12)
    return f"{year - 1911}{month + 1:02}"


def osm_elements(path):
    """A file's contents in the JSON of Overpass."""
    kinds = {"n": "node", "w": "way", "r": "relation"}
    nodes = {
        node.id: {"type": "node", "id": node.id, "lon": (at := node.location).lon, "lat": at.lat}
        for node in osmium.FileProcessor(path, osmium.osm.NODE)
    }
    for node in osmium.FileProcessor(path, osmium.osm.NODE).with_filter(
        osmium.filter.EmptyTagFilter()
    ):
        nodes[node.id]["tags"] = dict(node.tags)
    elements = list(nodes.values())
    for item in osmium.FileProcessor(path, osmium.osm.WAY | osmium.osm.RELATION):
        element = {"type": kinds[item.type_str()], "id": item.id}
        if item.is_way():
            element["nodes"] = [node.ref for node in item.nodes]
        else:
            element["members"] = [
                {"type": kinds[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ]
        if tags := dict(item.tags):
            element["tags"] = tags
        elements.append(element)
    return elements


def members(relation, kind):
    return {member["ref"] for member in relation["members"] if member["type"] == kind}


def selection(query):
    """Whether an element passes one of a query's tag filters."""
    letters = {"node": "n", "way": "w", "relation": "r", "rel": "r"}
    by_key = {}
    for kinds, text in re.findall(r'(\w+)((?:\["[^]]+\])+)\(', query):
        tests = re.findall(r'\["([^"]+)"(?:[=~]"([^"]+)")?\]', text)
        by_key.setdefault(tests[0][0], []).append((letters.get(kinds, kinds), tests))
    return lambda element: any(
        element["type"][0] in kinds
        and all(k in tags and (not value or re.fullmatch(value, tags[k])) for k, value in tests)
        for tags in [element.get("tags", {})]
        for key in tags
        for kinds, tests in by_key.get(key, ())
    )


def query_box(query):
    """South, west, north and east of a query's box or polygon."""
    if polygon := re.search(r"poly:'([^']+)'", query):
        corners = np.array(polygon[1].split(), float).reshape(-1, 2)
        return (*corners.min(0), *corners.max(0))
    return map(float, re.search(r"\(([-\d.]+),([-\d.]+),([-\d.]+),([-\d.]+)\)", query).groups())


class MapIndex:
    """Answers a query with what has a wanted tag and a point in its box, and all it refers to."""

    def __init__(self, elements):
        self.nodes, self.ways, self.relations = (
            [e for e in elements if e["type"] == kind] for kind in ("node", "way", "relation")
        )
        self.lat, self.lon = (np.array([n[key] for n in self.nodes]) for key in ("lat", "lon"))
        self.ids = np.array([node["id"] for node in self.nodes])
        self.tagged = [node for node in self.nodes if "tags" in node]
        self.row_of_way = {way["id"]: row for row, way in enumerate(self.ways)}
        self.refs = np.array([ref for way in self.ways for ref in way["nodes"]])
        self.way_of_ref = np.repeat(range(len(self.ways)), [len(w["nodes"]) for w in self.ways])

    def answer(self, query):
        south, west, north, east = query_box(query)
        within = (west <= self.lon) & (self.lon <= east) & (south <= self.lat) & (self.lat <= north)
        inside, is_asked_for = set(self.ids[within].tolist()), selection(query)
        near_rows = np.unique(self.way_of_ref[np.isin(self.refs, self.ids[within])]).tolist()
        near = {self.ways[row]["id"] for row in near_rows}
        relations = [r for r in self.relations if near & members(r, "way") and is_asked_for(r)]
        parts = {ref for r in relations for ref in members(r, "way")}
        rows = {row for row in near_rows if is_asked_for(self.ways[row])}
        rows |= {self.row_of_way[ref] for ref in parts if ref in self.row_of_way}
        ways = [self.ways[row] for row in sorted(rows)]
        used = [ref for way in ways for ref in way["nodes"]]
        used += [n["id"] for n in self.tagged if n["id"] in inside and is_asked_for(n)]
        nodes = [self.nodes[i] for i in np.flatnonzero(np.isin(self.ids, used)).tolist()]
        # Overpass may be asked for quadtile order, so ids do not come sorted.
        return [*nodes[::-1], *ways[::-1], *relations]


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
    """All on one port. `faults[service]` lists what to do in place of the next replies.

    `files` holds a service's reply under its name, or a plain file under its path.
    """

    def __init__(self, address=("127.0.0.1", 0), tls=None):
        self.elements, self.places, self.files, self.months = [], [], {}, {}
        self.rows_per_page, self.map_date, self.index = 200, "2021-12-17T00:00:00Z", None
        self.headers, self.bytes_sent = [], {}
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

        self.http = ThreadingHTTPServer(address, Handler)
        if tls:
            self.http.socket = tls.wrap_socket(self.http.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://{address[0]}:{self.http.server_port}"
        self.settings = [f"fetch.{key}={self.url}" for key in URL_KEYS] + ["fetch.deadline_s=20"]
        threading.Thread(target=self.http.serve_forever, args=(0.01,), daemon=True).start()

    def serve_taipei(self, folder):
        """Answer from the real files. The latest month is not out yet."""
        self.elements = osm_elements(folder / "zhongzheng.osm.pbf")
        self.files["villages"] = (folder / "villages.zip").read_bytes()
        self.files["shelters"] = (folder / "air_raid_shelters.csv").read_bytes()
        self.files["/plates.csv"] = gzip.decompress((folder / "door_plates.csv.gz").read_bytes())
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
            service = ROUTES.get(url.path, url.path)
        if service != "status":
            self.requests.append((service, query))
            self.headers.append((service, handler.headers))
        if service.startswith("/") and service not in self.files:
            return send(handler, b"", 404)
        body = self.files.get(service) or getattr(self, service)(query)
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        faults = self.faults.get(service)
        fault = faults.pop(0) if faults else None
        if fault is not None:
            return fault(self, handler, body)
        return self.send_file(service, handler, body)

    def send_file(self, service, handler, body):
        """Honours Range and If-Range."""
        code, headers = 200, {"ETag": etag(body)}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", handler.headers.get("Range", ""))
        if asked and handler.headers.get("If-Range", etag(body)) == etag(body):
            start, end = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
            headers["Content-Range"] = f"bytes {start}-{end}/{len(body)}"
            code, body = 206, body[start : end + 1]
        self.bytes_sent[service] = self.bytes_sent.get(service, 0) + len(body)
        send(handler, body, code, headers | {"Content-Length": len(body)})

    def overpass(self, query):
        elements = (self.index or MapIndex(self.elements)).answer(query["data"])
        return {"osm3s": {"timestamp_osm_base": self.map_date}, "elements": elements}

    def status(self, _query):
        return UNLIMITED

    def plates_listing(self, _query):
        files = [("JSON", "/plates.json"), ("CSV", "/plates.csv")]
        listed = [{"resourceFormat": f, "resourceDownloadUrl": self.url + at} for f, at in files]
        return {"result": {"distribution": listed}}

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


def etag(body):
    return f'"{zlib.crc32(body)}"'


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
    send(handler, body[: len(body) // 2], headers={"Content-Length": len(body), "ETag": etag(body)})


def cut_off_with_no_length(_, handler, body):
    send(handler, body[: body.rfind(b"\n", 0, -1) + 9 or len(body) // 2], headers={})


def hang_up(_servers, _handler, _body):
    pass
