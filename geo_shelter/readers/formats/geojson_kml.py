"""JSON, GeoJSON and KML as tables.

kml2geojson and Shapely build the features and shapes. Neither opens a file or a link, whereas
GDAL's drivers would follow those in the text.
"""

import contextlib
import html
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.dom.minidom import Element
from xml.parsers.expat import ExpatError

import geopandas as gpd
import kml2geojson
import numpy as np
import shapely
from defusedxml import DefusedXmlException, minidom
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError
from shapely.geometry import shape

from geo_shelter.errors import InputError
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold
from geo_shelter.readers.choice import ReadOptions, choose_layer
from geo_shelter.readers.formats.sheet_layout import total_rows
from geo_shelter.readers.table import Table, check_row_count, frame_of

Record = dict[str, Any]
_BAD_SHAPE = (ShapelyError, ValueError, TypeError, KeyError, IndexError, AttributeError)
_WRAPPERS = {"attributes", "fields", "properties", "data", "tags"}
_POSITION_ROLES = ("lon", "lat", "x", "y", "coordinates")
_KML_SHAPES = {"Point", "LineString", "Polygon", "MultiGeometry"}
# A placemark's other elements say how to draw it, and are no columns.
_KML_DATA = {"name", "address", "description", "ExtendedData"}
_LABELLED = re.compile(r"([^<>:：]{1,40})(?:: |：)([^<>]*)")
_DESCRIBED = re.compile(r"(?i)<tr[^<>]*>\s*" + r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*" * 2 + "</tr>")


def read_json(text: str, request: ReadOptions) -> Table:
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


def read_kml(text: str, request: ReadOptions) -> Table:
    """Every placemark, with its folder as a column."""
    try:
        document = minidom.parseString(re.sub(r"^\s*<\?xml.*?\?>", "", text))
        for element in document.getElementsByTagName("*"):
            element.tagName = element.localName  # kml2geojson knows no prefixes, as in kml:Point
        found = list(_placemarks(document.documentElement, ""))
    except DefusedXmlException:
        raise InputError(
            f"{request.file}: it declares XML entities, which are refused. Export it again."
        ) from None
    except (ExpatError, RecursionError) as error:
        raise InputError(f"{request.file}: not valid KML ({error}). Export it again.") from None
    folders = list(dict.fromkeys(folder for folder, _ in found))
    if request.layer is not None:
        chosen = choose_layer(folders, folders, request, "folder")
        found = [(folder, mark) for folder, mark in found if folder == chosen]
    features = [(folder, _kml_feature(mark)) for folder, mark in found]
    records = [_kml_record(feature["properties"], folder) for folder, feature in features]
    shapes = gpd.GeoSeries([_kml_shape(feature["geometry"]) for _, feature in features], crs=4326)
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


def _table(records: list[Record], shapes: Any, request: ReadOptions, format_name: str) -> Table:
    records = [_flat(record) for record in records]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_row_count(len(records), request.file, len(names))
    rows = [[_cell(record.get(name)) for name in names] for record in records]
    cells = frame_of(names, rows, range(1, len(rows) + 1))
    if shapes is not None:
        shapes = shapes.force_2d().set_axis(cells.index)
    table = Table(request.file, request.key, request.log, cells, shapes, format_name)
    table.summaries = total_rows(enumerate(rows, 1))
    for column in table.columns:
        # "location.lat" is a latitude, but "contact.name" is not the shelter's name.
        parent, _, own = column.rpartition(".")
        is_position = any(headings.tier(own, role) == 0 for role in _POSITION_ROLES)
        if parent and own not in cells and (is_position or parent in _WRAPPERS):
            table.aliases[column] = own
    return table


def _flat(record: Record, depth: int = 3) -> Record:
    """Nested objects as columns such as "location.lat". A GeoJSON geometry stays whole."""
    flat: Record = {}
    for name, value in record.items():
        if isinstance(value, dict) and depth and not {"type", "coordinates"} <= value.keys():
            flat |= {f"{name}.{own}": cell for own, cell in _flat(value, depth - 1).items()}
        else:
            flat[name] = value
    return flat


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    # JSON can hold half a character, which no later step could write.
    if isinstance(value, str):
        return value.strip().encode("utf-8", "replace").decode()
    return "" if value is None else value


def _declared_crs(member: Any, request: ReadOptions) -> CRS | None:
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


def _children(parent: Element) -> list[Element]:
    return [child for child in parent.childNodes if isinstance(child, Element)]


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in _children(parent):
        if child.tagName == "Placemark":
            yield folder, child
        elif child.tagName in ("Folder", "Document"):
            names = (kml2geojson.val(part) for part in _children(child) if part.tagName == "name")
            yield from _placemarks(child, next(names, "") or folder)


def _kml_feature(mark: Element) -> Record:
    """A placemark as GeoJSON. Values stay text, and a shape that cannot be read is None."""
    for child in _children(mark):
        if child.tagName not in _KML_DATA | _KML_SHAPES:
            mark.removeChild(child)
    for element in mark.getElementsByTagName("coordinates"):
        for text in element.childNodes:  # people type a space after each comma
            text.nodeValue = re.sub(r"\s*,\s*", ",", text.nodeValue or "")
    try:
        return dict(kml2geojson.build_feature(mark, schema={}))
    except ValueError:
        for child in _children(mark):
            if child.tagName in _KML_SHAPES:
                mark.removeChild(child)
        return dict(kml2geojson.build_feature(mark, schema={}))


def _kml_record(properties: Record, folder: str) -> Record:
    record: Record = {"folder": folder, **properties}
    if isinstance(record.get("description"), dict):  # HTML
        record["description"] = record["description"]["value"]
    # ArcGIS writes the columns as a table within the description, and Google as lines.
    description = record.get("description", "")
    lines = (_LABELLED.fullmatch(line) for line in re.split(r"(?i)<br ?/?>|\n", description))
    for name, value in _DESCRIBED.findall(description) or [m.groups() for m in lines if m]:
        name = html.unescape(name).strip()
        if fold(name) not in map(fold, record):
            record[name] = html.unescape(value)
    return record


def _kml_shape(geometry: Record | None) -> Any:
    """Of mixed parts, those of the highest dimension: a point beside a shape anchors its label."""
    drawn = _json_shape(geometry)
    if drawn is None or drawn.geom_type != "GeometryCollection":
        return drawn
    parts = shapely.get_parts(drawn)
    dimension = int(shapely.get_dimensions(drawn))
    parts = parts[shapely.get_dimensions(parts) == dimension]
    joined = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimension]
    return parts[0] if len(parts) == 1 else joined(parts)
