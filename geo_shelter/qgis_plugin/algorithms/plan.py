"""The algorithms that make a study of the project's layers: plan shelters, and score them."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFolderDestination,
)

from . import options
from .algorithm import Algorithm, Given
from .inputs import InputLayers
from .options import LINE, POINT, POLYGON, column_keys
from .study_text import merged

# Column of the saved layer to the parameter that names its field.
ZONE_FIELDS = {
    "population": "POPULATION",
    "elderly": "ELDERLY",
    "id": "ZONE_ID",
    "name": "ZONE_NAME",
}
SITE_FIELDS = {
    "capacity": "CAPACITY",
    "cost": "COST_FIELD",
    "id": "SITE_ID",
    "name": "SITE_NAME",
    "address": "ADDRESS",
}
SHARED_HELP = """
Selections, memory layers and unsaved edits are honoured. The layers and the study are saved in \
the result's inputs folder, with only the fields that you name.
Streets and buildings come from an OpenStreetMap file, such as the one that "Fetch OpenStreetMap \
data" makes. With no file and no street layer, they are downloaded into the result folder."""


class PlanShelters(Algorithm):
    ID = "plan"
    TITLE = "Plan shelters"
    HELP = (
        "Chooses which sites to open and who walks to which, weighing walking time, the chance "
        "that debris blocks a route, and cost. It loads the recommended plan. With a budget, that "
        "is the best plan within it. The others are listed in the table of plans." + SHARED_HELP
    )
    SITES = "Candidate sites"

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterFeatureSource("ZONES", "Zones", [POLYGON]))
        self.add_field("POPULATION", "Population field", "ZONES", default="people")
        self.add_field("ZONE_NAME", "Zone name field", "ZONES")
        self.add(QgsProcessingParameterFeatureSource("SITES", self.SITES, [POINT, POLYGON]))
        self.add_field("CAPACITY", "Capacity field (people)", "SITES", default="capacity")
        self.add_field("COST_FIELD", "Cost field (empty: estimated from capacity)", "SITES")
        self.add_field("SITE_NAME", "Site name field", "SITES")
        self.add(options.map_file())
        options.add_warning(self)
        self.add_question()
        self.add_number("MAX_MINUTES", "Walking limit (minutes)", 30, low=0.1, high=600)
        self.add(
            QgsProcessingParameterFeatureSource("DAMAGE", "Damage zones", [POLYGON], optional=True),
            "Areas where buildings have their own chance of collapse",
        )
        self.add_field("DAMAGE_FIELD", "Field of the chance of collapse (0 to 1)", "DAMAGE")
        self.add_number("DAMAGE_VALUE", "Or one chance of collapse for all damage zones", high=1)
        self.add(
            QgsProcessingParameterFeatureSource(
                "CLOSED_ROADS", "Closed roads", [LINE, POLYGON, POINT], optional=True
            ),
            "Nobody is routed along the streets that these features mark",
        )
        self.add_rare_options()
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Result folder"))
        self.add_result_outputs()

    def add_question(self) -> None:
        self.add_number("BUDGET", "Budget (in the unit of the costs)")
        self.add_number("MAX_SITES", "Most sites to open", low=1, whole=True, advanced=True)
        for name, label in (
            ("MUST_OPEN", "Sites that must open"),
            ("BARRED", "Sites to leave shut"),
        ):
            self.add(
                QgsProcessingParameterExpression(name, label, None, "SITES", optional=True),
                "An expression, such as \"status\" = 'existing'",
                advanced=True,
            )
        options.add_new_sites(self)

    def add_rare_options(self) -> None:
        self.add(
            QgsProcessingParameterFeatureSource("STREETS", "Street layer", [LINE], optional=True),
            "Your own streets, in place of OpenStreetMap's",
            advanced=True,
        )
        self.add_field("STREET_NAME", "Street name field", "STREETS", advanced=True)
        self.add_field("ZONE_ID", "Zone id field", "ZONES", advanced=True)
        self.add_field("ELDERLY", "Field of the number of elderly", "ZONES", advanced=True)
        self.add_field("SITE_ID", "Site id field", "SITES", advanced=True)
        self.add_field("ADDRESS", "Site address field", "SITES", advanced=True)
        self.add_number(
            "COLLAPSE", "Chance of collapse outside damage zones", 0.1, high=1, advanced=True
        )
        options.add_homes(self)
        options.add_walking(self)
        options.add_areas(self, unit="none")
        options.add_wording(self)
        self.add_number("SEED", "Random seed", 0, whole=True, advanced=True)
        self.add_settings("walking.speed=1.2")

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        options.refuse_row_numbers(given)
        out = given.destination("OUTPUT")
        inputs = InputLayers(out, given.context, feedback)
        zones = given.source("ZONES")
        fields = given.fields(ZONE_FIELDS)
        study = {
            "name": zones.sourceName(),
            "damage": _damage(given, inputs),
            "area": {
                "zones": inputs.layer("zones", zones, fields),
                **column_keys(fields, "id", "name"),
            },
            "population": {"column": "population", **column_keys(fields, "elderly")},
            "sites": self.sites(given, inputs),
            "streets": _streets(given, inputs),
            "walking": {"max_minutes": given.number("MAX_MINUTES")},
            "solver": {"seed": given.number("SEED"), **self.question(given)},
        }
        path = inputs.study(merged(study, options.settings(given, inputs)))
        arguments = [*options.run_arguments(given, path, out), *given.settings()]
        return self.outputs(self.run_engine(arguments, feedback, out), given, feedback)

    def sites(self, given: Given, inputs: InputLayers) -> dict[str, Any]:
        fields, marks = given.fields(SITE_FIELDS), self.marks(given)
        return {
            "file": inputs.layer("sites", given.source("SITES"), fields, marks),
            **column_keys(fields, *SITE_FIELDS),
            **{mark: {mark: "yes"} for mark in marks},
        }

    def marks(self, given: Given) -> dict[str, str]:
        return given.fields({"must_open": "MUST_OPEN", "barred": "BARRED"})

    def question(self, given: Given) -> dict[str, Any]:
        return {"budget": given.number("BUDGET"), "max_sites": given.number("MAX_SITES")}


class ScoreShelters(PlanShelters):
    ID = "score"
    TITLE = "Score existing shelters"
    HELP = (
        "Opens every shelter in the layer, or every selected one, and allocates people to them as "
        "well as can be done. It shows who is served, how fast, and where places are short."
        + SHARED_HELP
    )
    SITES = "Existing shelters"

    def add_question(self) -> None:
        pass

    def marks(self, given: Given) -> dict[str, str]:
        return {}

    def question(self, given: Given) -> dict[str, Any]:
        return {"score_only": True}


def _streets(given: Given, inputs: InputLayers) -> dict[str, Any]:
    streets: dict[str, Any] = {}
    if given.has("STREETS"):
        fields = given.fields({"name": "STREET_NAME"})
        streets["lines"] = inputs.layer("streets", given.source("STREETS"), fields)
        streets.update(column_keys(fields, "name"))
    if given.has("OSM"):
        streets["osm"] = inputs.file(given.path("OSM"))
    return streets or {"osm": "streets.osm.pbf"}


def _damage(given: Given, inputs: InputLayers) -> dict[str, Any]:
    damage: dict[str, Any] = {"collapse_probability": given.number("COLLAPSE")}
    fields, value = given.fields({"collapse": "DAMAGE_FIELD"}), given.number("DAMAGE_VALUE")
    if given.has("DAMAGE"):
        if bool(fields) == (value is not None):
            raise QgsProcessingException(
                "Damage zones need a chance of collapse: give either its field or one value."
            )
        file = inputs.layer("damage", given.source("DAMAGE"), fields)
        damage["zones"] = {"file": file, "column": next(iter(fields), None), "value": value}
    elif value is not None:
        raise QgsProcessingException("A chance of collapse for damage zones needs their layer.")
    if given.has("CLOSED_ROADS"):
        damage["closed_roads"] = {"file": inputs.layer("closed", given.source("CLOSED_ROADS"), {})}
    return damage
