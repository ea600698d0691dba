"""Taipei's open-data portal, and the Ministry of the Interior's village population."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from geo_shelter.config.fetch import Fetch
from geo_shelter.download.client import BadReply, Server, parse_json, printable

LICENCE = "Open Government Data License 1.0 (Taiwan)"
POPULATION = "population.csv"

_PORTAL = "/api/frontstage/tpeod"
_VILLAGE_AGES = "/rs-opendata/api/v1/datastore/ODRP014"
_TAIPEI = "63000"
_HAS_DATA, _NO_DATA = "OD-0101-S", "OD-0102-S"
_MONTHS_BACK = 24
_MAX_PAGES = 100
_CHINESE_KEYS = {"區域別代碼": "district_code", "村里": "village", "人口數": "people_total"}
_AGE_KEY = re.compile(r"people_age_(\d+)(?:up)?_[mf]|(\d+)歲(?:以上)?[-_][男女]")
_AGE_COLUMNS = [*(f"age_{age}" for age in range(100)), "age_100up"]


@dataclass(frozen=True)
class _Dataset:
    id: str
    usual_rid: str
    formats: tuple[str, ...]


_DATASETS = {
    "villages.zip": _Dataset(
        "6b17b31d-4e16-495e-95b1-9fd1f47c80d8",
        "145e30da-58f3-45db-a125-8adc3fde2620",
        ("ZIP", "SHP"),
    ),
    "air_raid_shelters.csv": _Dataset(
        "70a6216e-3730-4d1d-b334-62fca2dd71cd",
        "3bd658e7-8e8a-446b-8df5-89b2b896ff97",
        ("CSV", "ODS", "XLSX"),
    ),
}


def download(
    name: str, path: Path, settings: Fetch, say: Callable[[str], None]
) -> tuple[str, dict[str, Any]]:
    """Write one of the three Taipei files to `path`. Returns the source and what to record."""
    label, key = "data.taipei", "data_taipei_url"
    if name == POPULATION:
        label, key = "The population register", "population_url"
    url = getattr(settings, key)
    server = Server(label, url, f"fetch.{key}", settings.deadline_s, say, strict_x509=False)
    if name == POPULATION:
        return _population(server, path)
    return _portal_file(server, _DATASETS[name], path)


def _portal_file(server: Server, dataset: _Dataset, path: Path) -> tuple[str, dict[str, Any]]:
    listed = server.request(
        f"{_PORTAL}/dataset.view",
        lambda body: _resources(body, dataset),
        params={"id": dataset.id},
    )
    # A data set may hold other tables too, so the usual resource, or its namesake, comes first.
    usual = {entry["name"] for entry in listed if entry["rid"] == dataset.usual_rid}
    fitting = [entry for entry in listed if entry["name"] in usual] or listed
    chosen = max(fitting, key=lambda entry: entry["last_modified"])
    if len(listed) > 1:
        others = ", ".join(f"{e['name']} ({e['last_modified']})" for e in listed if e is not chosen)
        server.say(f"  took {chosen['name']} ({chosen['last_modified']}), and not {others}")
    route = f"{_PORTAL}/dataset/resource.download"
    must_be_zip = path.suffix == ".zip"
    path.write_bytes(
        server.request(route, lambda body: _whole(body, must_be_zip), params={"rid": chosen["rid"]})
    )
    return f"{server.url(route)}?rid={chosen['rid']}", chosen


def _resources(body: bytes, dataset: _Dataset) -> list[dict[str, str]]:
    try:
        listed = [
            {key: printable(entry.get(key) or "") for key in ("rid", "name", "last_modified")}
            for entry in parse_json(body)["payload"]["resources"]
            if entry["rid"] == dataset.usual_rid
            or str(entry.get("file_format")).upper() in dataset.formats
        ]
    except (KeyError, TypeError, AttributeError):
        raise BadReply(f"sent no list of files for data set {dataset.id}") from None
    if not listed:
        raise BadReply(f"lists no {dataset.formats[0]} file for data set {dataset.id}", attempts=1)
    return listed


def _whole(body: bytes, must_be_zip: bool) -> bytes:
    """Catches a file cut short by a server that gave no length. Goes by content, not by label."""
    if must_be_zip or body.startswith(b"PK"):
        try:
            zipfile.ZipFile(io.BytesIO(body)).close()  # its directory is at the very end
        except (zipfile.BadZipFile, zlib.error):
            raise BadReply("sent a file that is cut off or is not a zip") from None
    elif body.lstrip().startswith((b"{", b"[")):
        raise BadReply(f"sent {printable(body[:200].decode(errors='replace'))} in place of a table")
    elif b"\0" not in body[:4096] and not body.endswith((b"\n", b"\r")):
        first, last = body.split(b"\n", 1)[0], body.rsplit(b"\n", 1)[-1]
        header, row = (next(csv.reader([x.decode("latin-1").strip()]), []) for x in (first, last))
        if len(row) < len(header):
            raise BadReply("sent a table that is cut off in the middle of a row")
    return body


def _months(today: date) -> Iterator[tuple[str, str]]:
    """Past months, newest first, in the Republic's calendar (11509) and as 2026-09."""
    for back in range(1, _MONTHS_BACK + 1):
        year, month = divmod(today.year * 12 + today.month - 1 - back, 12)
        yield f"{year - 1911}{month + 1:02}", f"{year}-{month + 1:02}"


def _population(server: Server, path: Path) -> tuple[str, dict[str, Any]]:
    for code, month in _months(date.today()):
        route = f"{_VILLAGE_AGES}/{code}"
        rows = _all_pages(server, route)
        if rows is None:
            continue
        city = sorted(row for row in rows if row[0].startswith(_TAIPEI))
        if not city:
            raise server.failure(f"sent no village of Taipei for {month}")
        server.say(f"  {month} is the latest month published")
        with path.open("w", encoding="utf-8", newline="") as file:
            header = ["district_code", "village", "people_total", *_AGE_COLUMNS]
            csv.writer(file, lineterminator="\n").writerows([header, *city])
        return server.url(route), {"month": month}
    raise server.failure(f"has published none of the last {_MONTHS_BACK} months")


def _all_pages(server: Server, route: str) -> list[list[str]] | None:
    """Every village of one month, or None if the month is not out."""
    first = server.request(route, _page, params={"page": "1"})
    if first is None:
        return None
    rows, pages, promised = first
    for number in range(2, pages + 1):
        page = server.request(route, _page, params={"page": str(number)})
        if page is None:
            raise server.failure(f"promised {pages} pages, but page {number} is empty")
        rows += page[0]
    if len({row[0] for row in rows}) < len(rows):
        raise server.failure("sent the same village more than once")
    if promised not in (None, len(rows)):
        raise server.failure(f"promised {promised:,} villages, but sent {len(rows):,}")
    return rows


def _page(body: bytes) -> tuple[list[list[str]], int, int | None] | None:
    reply = parse_json(body)
    try:
        code = reply["responseCode"]
        if code == _NO_DATA:
            return None
        if code != _HAS_DATA:
            raise BadReply(f"answered {printable(code)} {printable(reply.get('responseMessage'))}")
        pages = int(reply["totalPage"])
        if not reply["responseData"] or not 1 <= pages <= _MAX_PAGES:
            raise BadReply(f"sent {len(reply['responseData'])} rows and promised {pages} pages")
        promised = int(reply["totalDataSize"]) if reply.get("totalDataSize") else None
        return [_village(row) for row in reply["responseData"]], pages, promised
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BadReply(f"sent a table in an unknown layout ({printable(repr(error))})") from None


def _village(sent: dict[str, Any]) -> list[str]:
    row = {key.strip("\ufeff "): str(value).strip() for key, value in sent.items()}
    row = {_CHINESE_KEYS.get(key, key): value for key, value in row.items()}
    code, total = row["district_code"], int(row["people_total"].replace(",", ""))
    ages = [0] * len(_AGE_COLUMNS)
    for key, value in row.items():
        if found := _AGE_KEY.fullmatch(key):
            ages[min(int(found[1] or found[2]), 100)] += int(value.replace(",", ""))
    # Age keys that were not recognised would otherwise read as a city with no elderly.
    if code.startswith(_TAIPEI) and sum(ages) != total:
        raise BadReply(
            f"gave village {printable(code)} {total:,} people, but ages for {sum(ages):,}",
            attempts=1,
        )
    return [code, row["village"], str(total), *map(str, ages)]
