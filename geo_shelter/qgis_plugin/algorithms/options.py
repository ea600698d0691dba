"""The optional parameters that the planning algorithms share, and the settings that they give."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .algorithm import Algorithm, Given
from .inputs import InputLayers

POINT = QgsProcessing.SourceType.TypeVectorPoint
LINE = QgsProcessing.SourceType.TypeVectorLine
POLYGON = QgsProcessing.SourceType.TypeVectorPolygon
# Scripts give a choice by its place in the list, so new ones go at the end.
LANGUAGES = {
    "en": "English",
    "zh-TW": "繁體中文",
    "uk": "Українська",
    "he": "עברית",
    "ja": "日本語",
    "ko": "한국어",
}
UNITS = {"block": "Each street block", "none": "Nothing (no service areas)"}
ADDRESS_FIELDS = {"address": "ADDRESS_TEXT", "weight": "ADDRESS_WEIGHT", "unit": "AREA_FIELD"}
ROW_NUMBERS = ("fid", "ogc_fid", "objectid", "id", "gid")
# These mean nothing without another parameter.
NEEDS = {
    **dict.fromkeys(ADDRESS_FIELDS.values(), "ADDRESSES"),
    **dict.fromkeys(("NEW_COUNT", "NEW_BUDGET", "NEW_COST", "NEW_LAND"), "NEW_CAPACITY"),
    **dict.fromkeys(("START_MINUTES", "TARGET_PERCENT"), "WARNING_MINUTES"),
}


def optional_layer(name: str, label: str, *kinds: Any) -> QgsProcessingParameterFeatureSource:
    return QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=True)


def map_file() -> QgsProcessingParameterFile:
    return QgsProcessingParameterFile(
        "OSM",
        "OpenStreetMap file (empty: download)",
        optional=True,
        fileFilter="Streets (*.pbf *.osm *.graphml *.bz2 *.gz);;All files (*)",
    )


def add_warning(to: Algorithm) -> None:
    label = "Warning time (minutes; 1.5 is 90 seconds)"
    to.add_number("WARNING_MINUTES", label, high=600, decimals=2)


def add_homes(to: Algorithm) -> None:
    to.add(
        optional_layer("ADDRESSES", "Addresses", POINT, POLYGON),
        "Each zone's people are spread over these",
        advanced=True,
    )
    to.add_field("ADDRESS_TEXT", "Field of the whole address", "ADDRESSES", advanced=True)
    to.add_field("ADDRESS_WEIGHT", "Field of each address's weight", "ADDRESSES", advanced=True)


def add_walking(to: Algorithm) -> None:
    to.add_number("START_MINUTES", "Minutes before people set off", decimals=2, advanced=True)
    to.add(
        QgsProcessingParameterRasterLayer("ELEVATION", "Terrain", optional=True),
        "Heights in metres. Slopes change the walking speed.",
        advanced=True,
    )
    for name, label in (
        ("SURFACE", "The terrain includes buildings and trees"),
        ("AVOID_STEPS", "Use only routes with no steps"),
    ):
        to.add(QgsProcessingParameterBoolean(name, label, False), advanced=True)


def add_areas(to: Algorithm, unit: str) -> None:
    label, default = "What goes whole to one shelter", list(UNITS).index(unit)
    choice = QgsProcessingParameterEnum("AREA_UNIT", label, [*UNITS.values()], False, default)
    to.add(choice, advanced=True)
    to.add(optional_layer("AREA_POLYGONS", "Or each of these polygons", POLYGON), advanced=True)
    to.add_field("AREA_FIELD", "Or addresses that share this field", "ADDRESSES", advanced=True)
    label = "Share of each shelter to fill (%)"
    to.add_number("FILL_PERCENT", label, high=100, whole=True, advanced=True)
    folder = QgsProcessingParameterFile.Behavior.Folder
    to.add(
        QgsProcessingParameterFile("KEEP", "Earlier result to keep", folder, optional=True),
        "The new plan moves as few residents as it can from this one",
        advanced=True,
    )


def add_new_sites(to: Algorithm) -> None:
    to.add_number("NEW_CAPACITY", "Places in each new shelter", whole=True, advanced=True)
    to.add_number("NEW_COUNT", "How many to build", whole=True, advanced=True)
    label = "Or the share to get inside in time (%)"
    to.add_number("TARGET_PERCENT", label, high=100, decimals=1, advanced=True)
    to.add_number("NEW_BUDGET", "Or a budget for new shelters", decimals=0, advanced=True)
    to.add_number("NEW_COST", "Cost of each new shelter", decimals=0, advanced=True)
    to.add(optional_layer("NEW_LAND", "Land where one may build", POLYGON), advanced=True)


def add_wording(to: Algorithm) -> None:
    to.add(QgsProcessingParameterString("NAME", "Title", optional=True), advanced=True)
    to.add(QgsProcessingParameterString("CURRENCY", "Currency", optional=True), advanced=True)
    label, names = "Language of the result", list(LANGUAGES.values())
    to.add(QgsProcessingParameterEnum("LANGUAGE", label, names, defaultValue=0), advanced=True)


def column_keys(fields: dict[str, str], *columns: str) -> dict[str, str]:
    return {f"{column}_column": column for column in columns if column in fields}


def refuse_row_numbers(given: Given) -> None:
    for name in ("POPULATION", "CAPACITY"):
        # The dialog starts on a layer's first field, whose numbers would pass for people.
        if (field := given.text(name) or "").lower() in ROW_NUMBERS:
            raise QgsProcessingException(
                f'The {name.lower()} field is "{field}", which numbers the rows. '
                "Choose the field that counts people."
            )


def refuse_alone(given: Given, needs: dict[str, str]) -> None:
    """Stop, where a value that the user gave would be ignored."""
    for name, needed in needs.items():
        if given.has(name) and not given.has(needed):
            labels = [given.algorithm.parameterDefinition(n).description() for n in (name, needed)]
            raise QgsProcessingException('You gave "{}", so give "{}" too.'.format(*labels))


def settings(given: Given, inputs: InputLayers) -> dict[str, Any]:
    """The study's settings for these parameters, with their layers saved."""
    refuse_alone(given, NEEDS)
    if given.has("AREA_POLYGONS") and given.has("AREA_FIELD"):
        raise QgsProcessingException("Give polygons or a field for the service areas, not both.")

    def saved(name: str) -> str | None:
        return inputs.layer(name.lower(), given.source(name), {}) if given.has(name) else None

    def share(name: str) -> float | None:
        percent = given.number(name)
        return None if percent is None else percent / 100

    study: dict[str, Any] = {
        "name": given.text("NAME"),
        "language": given.choice("LANGUAGE", list(LANGUAGES)),
        "sites": {"fill": share("FILL_PERCENT"), "currency": _currency(given)},
        "areas": {
            "unit": "unit" if given.has("AREA_FIELD") else given.choice("AREA_UNIT", list(UNITS)),
            "file": saved("AREA_POLYGONS"),
        },
        "walking": {
            "warning_minutes": given.number("WARNING_MINUTES"),
            "start_minutes": given.number("START_MINUTES"),
            "avoid_steps": given.flag("AVOID_STEPS") or None,
            "elevation": _elevation(given, inputs),
        },
        "solver": {
            "add_sites": given.number("NEW_COUNT"),
            "add_budget": given.number("NEW_BUDGET"),
            "within_share": share("TARGET_PERCENT"),
        },
    }
    if given.has("ADDRESSES"):
        fields = given.fields(ADDRESS_FIELDS)
        file = inputs.layer("addresses", given.source("ADDRESSES"), fields)
        study["population"] = {"addresses": {"file": file, **column_keys(fields, *ADDRESS_FIELDS)}}
    if given.has("NEW_CAPACITY"):
        study["sites"]["new"] = {
            "capacity": given.number("NEW_CAPACITY"),
            "cost": given.number("NEW_COST"),
            "file": saved("NEW_LAND"),
        }
    return study


def run_arguments(given: Given, study: Path, out: Path) -> list[object]:
    keep = ["--keep", given.path("KEEP")] if given.has("KEEP") else []
    return ["run", study, "--data", out, "--out", out, *keep]


def _currency(given: Given) -> str | None:
    """The user's own costs get no sign unless the user names one. The engine's would be NT$."""
    own_costs = given.has("COST_FIELD") or given.has("NEW_COST")
    return given.text("CURRENCY") or ("" if own_costs else None)


def _elevation(given: Given, inputs: InputLayers) -> dict[str, Any] | None:
    if not given.has("ELEVATION"):
        return None
    layer = given.algorithm.parameterAsRasterLayer(given.parameters, "ELEVATION", given.context)
    if layer is None or layer.providerType() != "gdal" or not Path(layer.source()).is_file():
        raise QgsProcessingException(
            "The terrain must be a raster file on this computer. Export it as a GeoTIFF."
        )
    path = Path(layer.source()).absolute()
    # A file that needs others beside it, as a mosaic does, is read where it is.
    alone = path.suffix.lower() in (".tif", ".tiff") and not path.with_suffix(".tfw").exists()
    code = layer.crs().authid()
    return {
        "file": inputs.file(path) if alone else str(path),
        "crs": code if code.startswith("EPSG:") else None,
        "model": "surface" if given.flag("SURFACE") else "terrain",
    }
