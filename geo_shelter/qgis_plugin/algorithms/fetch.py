"""The algorithm that downloads an area's streets and buildings."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
)

from .algorithm import Algorithm, Given
from .inputs import InputLayers

FILE = "streets.osm.pbf"


class FetchArea(Algorithm):
    ID = "fetch"
    TITLE = "Fetch OpenStreetMap data"
    HELP = """\
Downloads the streets and buildings of an area, and of 500 m around it, into a dated snapshot. \
Give the area in one way: as polygons, an extent or a place name. Pass the file that it makes to \
"Plan shelters".
Data that the folder already has for the area is used again, unless you ask to refresh it. A \
refresh keeps the previous snapshot, and says what changed."""

    def initAlgorithm(self, config: Any = None) -> None:
        polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
        self.add(QgsProcessingParameterFeatureSource("ZONES", "Polygons", polygons, optional=True))
        self.add(QgsProcessingParameterExtent("EXTENT", "Or an extent", optional=True))
        self.add(QgsProcessingParameterString("PLACE", "Or a place name", optional=True))
        self.add(QgsProcessingParameterBoolean("REFRESH", "Refresh an earlier download", False))
        self.add_settings("area.buffer_m=1000 or fetch.overpass_url=...")
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Data folder"))
        self.addOutput(QgsProcessingOutputFile("OSM", "OpenStreetMap file"))

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        data = given.destination("OUTPUT")
        inputs = InputLayers(data, given.context, feedback)
        study = inputs.study({"area": self.area(given, inputs), "streets": {"osm": FILE}})
        refresh = ["--refresh"] if given.flag("REFRESH") else []
        self.call(["fetch", study, "--data", data, *refresh, *given.settings()], feedback)
        # The engine prefers a file of the user's own to a download.
        path = data / FILE
        if not path.is_file():
            snapshots = data / "snapshots"
            path = snapshots / (snapshots / "current").read_text(encoding="utf-8").strip() / FILE
        feedback.pushInfo(f"The streets and buildings are in {path}")
        return {"OUTPUT": str(data), "OSM": str(path)}

    def area(self, given: Given, inputs: InputLayers) -> dict[str, Any]:
        if sum(map(given.has, ("ZONES", "EXTENT", "PLACE"))) != 1:
            raise QgsProcessingException("Give one of: polygons, an extent, a place name.")
        if given.has("ZONES"):
            return {"zones": inputs.layer("area", given.source("ZONES"), {})}
        if given.has("PLACE"):
            return {"place": given.text("PLACE")}
        return {"box": given.box("EXTENT")}
