"""Taipei's open-data portal and door plates, and the Ministry of the Interior's population."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from geo_shelter.config.fetch import Fetch
from geo_shelter.download.client import Server
from geo_shelter.download.replies import BadReply, parse_json, printable
from geo_shelter.storage.parts import Parts

POPULATION = "population.csv"

_PORTAL = "/api/frontstage/tpeod"
_VILLAGE_AGES = "/rs-opendata/api/v1/datastore/ODRP014"
_DOOR_PLATES = "/api/v2/rest/dataset/155472"
_PLATE_COLUMNS = ("橫座標", "縱座標")
_OPTIONAL_ANSWER_S = 8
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
    path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts
) -> tuple[str, dict[str, Any]]:
    """Write the Taipei file that `path` is named after. Returns the source and what to record."""
    if path.name == POPULATION:
        name = "The population register"
        server = Server(name, "population_url", settings, say, parts)
        return _population(server, path)
    server = Server("data.taipei", "data_taipei_url", settings, say, parts)
    return _portal_file(server, _DATASETS[path.name], path)


def download_door_plates(
    path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts, *, optional: bool
) -> tuple[str, dict[str, Any]]:
    """Write Taipei's register of addresses to `path`. Returns the source and what to record."""
    catalogue = server = Server("data.gov.tw", "data_gov_tw_url", settings, say, parts)
    if optional:
        # A run that can do without the file must not wait long to learn that there is no network.
        catalogue = replace(server, shorter_deadline_s=_OPTIONAL_ANSWER_S)
        server = replace(server, waits_if_busy=False)
    url, edition = catalogue.request(_DOOR_PLATES, lambda body: _plates_file(body, server))
    table = server.download(url, _checked_plates, edition=edition)
    path.write_bytes(gzip.compress(table, 6, mtime=0) if path.suffix == ".gz" else table)
    return url, {"last_modified": edition}


def _plates_file(body: bytes, server: Server) -> tuple[str, str]:
    """The address of the newest CSV file, and when it was published."""
    try:
        dataset = parse_json(body)["result"]
        tables = [e for e in dataset["distribution"] if str(e["resourceFormat"]).upper() == "CSV"]
        if not tables:
            raise BadReply("lists no CSV file of door plates", attempts=1)
        chosen = max(tables, key=lambda entry: str(entry.get("resourceModifiedDate") or ""))
        edition = chosen.get("resourceModifiedDate") or dataset.get("modifiedDate") or ""
        return server.linked_url(chosen["resourceDownloadUrl"]), printable(edition)
    except (KeyError, TypeError, AttributeError):
        raise BadReply("sent no list of files for the door plates") from None


def _checked_plates(body: bytes) -> bytes:
    header, _, rows = body[:4096].partition(b"\n")
    # 坐標 and 座標 are two spellings of "coordinate".
    texts = [header.decode(code, "replace").replace("坐", "座") for code in ("utf-8", "cp950")]
    if not any(all(column in text for column in _PLATE_COLUMNS) for text in texts):
        raise BadReply(
            f"sent {printable(texts[0], 80)!r} in place of a table with the columns "
            f"{' and '.join(_PLATE_COLUMNS)}",
            attempts=1,
        )
    if not rows.strip():
        raise BadReply("sent a table of door plates with no rows")
    return _complete_file(body, must_be_zip=False)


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
        server.say(f"  Using {chosen['name']} ({chosen['last_modified']}), and not {others}.")
    route = f"{_PORTAL}/dataset/resource.download"
    must_be_zip = path.suffix == ".zip"
    path.write_bytes(
        server.download(
            route,
            lambda body: _complete_file(body, must_be_zip),
            params={"rid": chosen["rid"]},
            edition=chosen["last_modified"],
        )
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


def _complete_file(body: bytes, must_be_zip: bool) -> bytes:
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
    first = server.download(route, _page, params={"page": "1"})
    if first is None:
        return None
    rows, pages, promised = first
    for number in range(2, pages + 1):
        page = server.download(route, _page, params={"page": str(number)})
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
