"""GeoJSON and KML. They are parsed here because GDAL would follow links inside them."""

import contextlib
import html
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import geopandas as gpd
import numpy as np
import shapely
from defusedxml import DefusedXmlException, ElementTree
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError
from shapely.geometry import shape

from geo_shelter.errors import InputError
from geo_shelter.readers.cells import fold
from geo_shelter.readers.choice import Request, choose_layer
from geo_shelter.readers.table import Table, check_row_count, frame_of

Record = dict[str, Any]
_BAD_SHAPE = (ShapelyError, ValueError, TypeError, KeyError, IndexError, AttributeError)
_LABELLED = re.compile(r"([^<>:：]{1,40})(?:: |：)([^<>]*)")
_DESCRIBED = re.compile(r"(?i)<tr[^<>]*>\s*" + r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*" * 2 + "</tr>")


def read_json(text: str, request: Request) -> Table:
    """GeoJSON, or a plain list of records."""
    try:
        content = _json_values(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{request.file}: not valid JSON ({error}). Export it again.") from None
    crs = None
    if isinstance(content, dict):
        if "geometryType" in content and "features" in content:
            raise InputError(
                f"{request.file}: this is ArcGIS's own JSON. Download it as GeoJSON (f=geojson)."
            )
        crs = _declared_crs(content.get("crs"), request)
        if "coordinates" in content or "geometries" in content:
            content = {"type": "Feature", "geometry": content}
        lists = [[content]] if content.get("type") == "Feature" else _record_lists(content)
        content = content.get("features", lists[0] if len(lists) == 1 else None)
    if not isinstance(content, list) or not all(isinstance(item, dict) for item in content):
        raise InputError(f"{request.file}: not GeoJSON or a list of records. Export it as GeoJSON.")
    if content and not any(
        item.get("type") == "Feature" or "properties" in item for item in content
    ):
        return _table(content, None, request, "JSON")
    records = []
    for feature in content:
        record = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
        named = isinstance(feature.get("id"), str) and not feature["id"].isdigit()
        records.append({"id": feature["id"], **record} if named else record)
    with np.errstate(invalid="ignore"):  # a vertex that is NaN is reported with its row
        shapes = [_json_shape(feature.get("geometry")) for feature in content]
    return _table(records, gpd.GeoSeries(shapes, crs=crs), request, "GeoJSON")


def read_kml(text: str, request: Request) -> Table:
    """Every placemark, with its folder as a column."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
        found = list(_placemarks(root, ""))
    except DefusedXmlException:
        raise InputError(
            f"{request.file}: it declares XML entities, which are refused. Export it again."
        ) from None
    except (ParseError, RecursionError) as error:
        raise InputError(f"{request.file}: not valid KML ({error}). Export it again.") from None
    folders = list(dict.fromkeys(folder for folder, _ in found))
    if request.layer is not None:
        chosen = choose_layer(folders, folders, request, "folder")
        found = [(folder, mark) for folder, mark in found if folder == chosen]
    records = [_kml_record(mark, folder) for folder, mark in found]
    shapes = gpd.GeoSeries([_kml_shape(mark) for _, mark in found], crs=4326)
    table = _table(records, shapes, request, "KML")
    table.layer, table.layers = request.layer, folders
    return table


def _json_values(text: str) -> Any:
    """One JSON value, or a list of those that stand one to a line."""
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        with contextlib.suppress(ValueError):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        raise error


def _record_lists(content: Record, depth: int = 3) -> list[list[Record]]:
    """The lists of records within a reply such as {"result": {"rows": [...]}}."""
    found = []
    for value in content.values():
        if isinstance(value, dict) and depth:
            found += _record_lists(value, depth - 1)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            found.append(value)
    return found


def _table(records: list[Record], shapes: Any, request: Request, format_name: str) -> Table:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_row_count(len(records), request.file, len(names))
    rows = [[_cell(record.get(name)) for name in names] for record in records]
    cells = frame_of(names, rows, range(1, len(rows) + 1))
    if shapes is not None:
        shapes = shapes.force_2d().set_axis(cells.index)
    return Table(request.file, request.key, request.log, cells, shapes, format_name)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    # JSON can hold half a character, which no later step could write.
    if isinstance(value, str):
        return value.strip().encode("utf-8", "replace").decode()
    return "" if value is None else value


def _declared_crs(member: Any, request: Request) -> CRS | None:
    if not member:
        return None
    try:
        return CRS(member["properties"]["name"])
    except (CRSError, KeyError, TypeError):
        request.log.warnings.append(f"{request.file}: its crs member is not understood.")
        return None


def _json_shape(geometry: Any) -> Any:
    try:
        return shape(geometry)
    except _BAD_SHAPE:
        return None


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in parent:
        tag = child.tag.rpartition("}")[2]
        if tag == "Placemark":
            yield folder, child
        elif tag in ("Folder", "Document"):
            yield from _placemarks(child, (child.findtext("{*}name") or folder).strip())


def _kml_record(mark: Element, folder: str) -> Record:
    record: Record = {"folder": folder}
    for tag in ("name", "address", "description"):
        if text := mark.findtext(f"{{*}}{tag}"):
            record[tag] = text
    for data in mark.findall(".//{*}Data"):
        record[data.get("name", "")] = data.findtext("{*}value")
    for data in mark.findall(".//{*}SimpleData"):
        record[data.get("name", "")] = data.text
    # ArcGIS writes the columns as a table within the description, and Google as lines.
    description = mark.findtext("{*}description") or ""
    lines = (_LABELLED.fullmatch(line) for line in re.split(r"(?i)<br ?/?>|\n", description))
    for name, value in _DESCRIBED.findall(description) or [m.groups() for m in lines if m]:
        name = html.unescape(name).strip()
        if fold(name) not in map(fold, record):
            record[name] = html.unescape(value)
    return record


def _kml_shape(mark: Element) -> Any:
    try:
        parts = [shapely.Point(_kml_points(part)[0]) for part in mark.findall(".//{*}Point")]
        lines = [shapely.LineString(_kml_points(part)) for part in mark.findall(".//{*}LineString")]
        polygons = [
            shapely.Polygon(
                _kml_points(part.findall("{*}outerBoundaryIs")[0]),
                [_kml_points(ring) for ring in part.findall("{*}innerBoundaryIs/{*}LinearRing")],
            )
            for part in mark.findall(".//{*}Polygon")
        ]
    except _BAD_SHAPE:
        return None
    # A point beside a shape only anchors its label.
    for group, joined in (
        (polygons, shapely.MultiPolygon),
        (lines, shapely.MultiLineString),
        (parts, shapely.MultiPoint),
    ):
        if group:
            return group[0] if len(group) == 1 else joined(group)
    return None


def _kml_points(part: Element) -> list[tuple[float, float]]:
    tuples = re.sub(r"\s*,\s*", ",", part.findtext(".//{*}coordinates") or "").split()
    return [(float(lon), float(lat)) for lon, lat, *_ in (item.split(",") for item in tuples)]
