"""The algorithm that plans from an area alone. The plugin's main dialog runs it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
)

from . import options
from .algorithm import Algorithm, Given
from .inputs import LIKENESS, InputLayers
from .options import POINT, POLYGON, column_keys, optional_layer
from .plan import SITE_FIELDS
from .study_text import merged, set_arguments

AREAS = ("PLACE", "EXTENT", "ZONES")
DOWNLOADS = {
    "": "Unless there is an OpenStreetMap file",
    "--global-data": "Yes",
    "--no-global-data": "No",
}
NEEDS = {
    **dict.fromkeys(("POPULATION", "ZONE_NAME"), "ZONES"),
    **dict.fromkeys(("CAPACITY", "COST_FIELD", "SITE_NAME", "SITE_ID"), "SITES"),
    "SITES": "CAPACITY",
}


class PlanArea(Algorithm):
    ID = "planarea"
    TITLE = "Plan an area"
    HELP = """\
Makes a first plan from a place name, an extent or polygons, and a warning time. Everything else \
is optional. Streets, buildings, people and terrain are downloaded, unless you give your own.
With no list of shelters, the sites are guessed from OpenStreetMap, and the plan is only a draft. \
The plan has service areas, and keeps a reserve in each shelter."""

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterString("PLACE", "Place name", optional=True))
        self.add(QgsProcessingParameterExtent("EXTENT", "Or an extent", optional=True))
        self.add(optional_layer("ZONES", "Or polygons", POLYGON))
        options.add_warning(self)
        self.add(options.map_file())
        self.add(optional_layer("SITES", "Shelters (empty: guess them)", POINT, POLYGON))
        self.add_field("CAPACITY", "Capacity field (people)", "SITES")
        for name, label, layer in (
            ("SITE_NAME", "Shelter name field", "SITES"),
            ("SITE_ID", "Shelter id field", "SITES"),
            ("COST_FIELD", "Cost field", "SITES"),
            ("POPULATION", "Population field of the polygons", "ZONES"),
            ("ZONE_NAME", "Name field of the polygons", "ZONES"),
        ):
            self.add_field(name, label, layer, advanced=True)
        self.add(
            QgsProcessingParameterBoolean("ALL_OPEN", "All of my shelters are open", True),
            "Clear this if they are candidates, and the plan should choose among them",
            advanced=True,
        )
        self.add_number("PEOPLE", "Or the total population", whole=True, advanced=True)
        label, choices = "Download people, buildings and terrain", list(DOWNLOADS.values())
        self.add(QgsProcessingParameterEnum("DOWNLOAD", label, choices, False, 0), advanced=True)
        options.add_homes(self)
        options.add_walking(self)
        options.add_areas(self, unit="block")
        options.add_new_sites(self)
        options.add_wording(self)
        self.add_settings("walking.speed=1.2")
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Result folder"))
        self.add_result_outputs()

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        ways = sum(map(given.has, AREAS))
        if ways > 1 or not (ways or given.has("OSM")):
            raise QgsProcessingException("Give one of: a place name, an extent, polygons.")
        if given.has("POPULATION") and given.has("PEOPLE"):
            raise QgsProcessingException("Give a population field or a total, not both.")
        options.refuse_alone(given, NEEDS)
        options.refuse_row_numbers(given)
        out = given.destination("OUTPUT")
        inputs = InputLayers(out, given.context, feedback)
        settings = merged(_sites(given, inputs), options.settings(given, inputs))
        place, flags, area = _area(given, inputs)
        if download := given.choice("DOWNLOAD", list(DOWNLOADS)):
            flags.append(download)
        flags += [*set_arguments(merged(area, settings)), *given.settings()]
        study = inputs.new_folder("study") / "area.toml"
        # After "--", a western longitude is not taken for an option.
        self.call(["init", "--out", study, "--data", out, *flags, "--", place], feedback)
        folder = self.run_engine(options.run_arguments(given, study, out), feedback, out)
        return self.outputs(folder, given, feedback)


def _area(given: Given, inputs: InputLayers) -> tuple[str, list[str], dict[str, Any]]:
    """The PLACE of `geo-shelter init`, and the flags and settings that go with it."""
    place, flags = given.text("PLACE") or "", []
    study: dict[str, Any] = {"population": {"total": given.number("PEOPLE")}}
    if given.has("EXTENT"):
        box = [round(degrees, 6) for degrees in given.box("EXTENT")]
        place = ",".join(f"{degrees:f}" for degrees in box)
        study.update(name="Map extent", area={"box": box})
    elif given.has("ZONES"):
        zones = given.source("ZONES")
        named = given.fields({"population": "POPULATION", "name": "ZONE_NAME"})
        # The engine looks for names and people among the other fields.
        taken = ("fid", "geom", LIKENESS, *named)
        others = {name: name for name in zones.fields().names() if name.lower() not in taken}
        file = inputs.layer("zones", zones, {**others, **named})
        place = str(inputs.home / file)
        study.update(name=zones.sourceName(), area={"zones": file, **column_keys(named, "name")})
        study["population"]["column"] = "population" if "population" in named else None
    if given.has("OSM"):
        if given.has("PLACE"):
            flags.append(f"--boundary={place}")
        file = inputs.file(given.path("OSM"))
        place, study["streets"] = str(inputs.home / file), {"osm": file}
    return place, flags, study


def _sites(given: Given, inputs: InputLayers) -> dict[str, Any]:
    if not given.has("SITES"):
        return {}
    fields = given.fields(SITE_FIELDS)
    file = inputs.layer("sites", given.source("SITES"), fields)
    # Where new shelters are proposed, the engine keeps the listed ones open by itself.
    scoring = given.flag("ALL_OPEN") and not given.has("NEW_CAPACITY")
    return {
        "sites": {"file": file, **column_keys(fields, *SITE_FIELDS)},
        "solver": {"score_only": scoring or None},
    }
