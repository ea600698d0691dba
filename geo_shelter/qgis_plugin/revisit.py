"""The algorithms that start from an earlier result."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import (
    QgsProcessingFeedback,
    QgsProcessingOutputFolder,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from .algorithm import Algorithm, Given
from .plan import LANGUAGES

# Processing needs the names of the outputs before there is a result to take them from.
MINUTES = (5, 10, 15, 30)


def _result_folder() -> QgsProcessingParameterFile:
    folder = QgsProcessingParameterFile.Behavior.Folder
    return QgsProcessingParameterFile("RESULT", "Folder of an earlier result", folder)


class LoadPlan(Algorithm):
    ID = "loadplan"
    TITLE = "Load another plan of the front"
    HELP = """\
A run finds a range of plans, from cheap to thorough, and lists them in the table "Plans of the \
front". This writes and loads the one with the id that you give, with no new search."""

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(_result_folder())
        self.add(QgsProcessingParameterNumber("PLAN", "Plan id", minValue=1))
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for this plan"))
        self.add_result_outputs()

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        arguments = ["export", given.path("RESULT"), "--plan", given.number("PLAN")]
        folder = self.run_engine([*arguments, "--out", given.destination("OUTPUT")], feedback)
        return self.outputs(folder, given, feedback)


class StressTest(Algorithm):
    ID = "stress"
    TITLE = "Stress-test a plan"
    HELP = """\
Samples which buildings collapse, blocks the streets that their debris covers, and sends people by \
the routes that remain. It shows the share sheltered in time by zone, the streets most worth \
keeping open, and what the loss of each shelter would cost. The layers are added to the result.
The sweep plans again under other assumptions, to find the sites that are chosen in every case. It \
takes several times as long as a run."""
    SHOWS_STRESS = True

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(_result_folder())
        self.add_number("SAMPLES", "Samples of damage (empty: as in the study)", low=1, whole=True)
        self.add_number("CLUSTERING", "Clustering of collapses (0: independent)", high=0.99)
        self.add(QgsProcessingParameterBoolean("SWEEP", "Also sweep the assumptions", False))
        self.add_settings("stress.queues=false")
        self.add_result_outputs()
        for minutes in MINUTES:
            label = f"Mean share sheltered within {minutes} minutes"
            self.addOutput(QgsProcessingOutputNumber(f"WITHIN_{minutes}", label))

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        arguments = ["stress", given.path("RESULT"), *given.settings()]
        if given.has("SAMPLES"):
            arguments.append(f"--samples={given.number('SAMPLES')}")
        if given.has("CLUSTERING"):
            arguments.append(f"--set=stress.clustering={given.number('CLUSTERING')}")
        if given.flag("SWEEP"):
            arguments.append("--sweep")
        folder = self.run_engine(arguments, feedback)
        row = json.loads((folder / "summary.json").read_bytes())["stress"]["scenarios"]["plan"]
        shares = {f"WITHIN_{minutes}": row.get(f"mean_{minutes}") for minutes in MINUTES}
        return {**self.outputs(folder, given, feedback), **shares}


class PrintSheets(Algorithm):
    ID = "sheets"
    TITLE = "Make evacuation sheets"
    HELP = """\
Draws an A4 page for each zone, and an overview, as PDF in the result's sheets folder. Each shows \
who goes to which shelter, the routes, and the streets to avoid."""

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(_result_folder())
        choices = ["That of the result", *LANGUAGES.values()]
        self.add(QgsProcessingParameterEnum("LANGUAGE", "Language", choices, defaultValue=0))
        self.addOutput(QgsProcessingOutputFolder("SHEETS", "Folder of sheets"))

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        arguments = ["sheets", given.path("RESULT")]
        if language := given.choice("LANGUAGE", ["", *LANGUAGES]):
            arguments.append(f"--lang={language}")
        folder = self.run_engine(arguments, feedback)
        return {"SHEETS": str(folder / "sheets" if (folder / "sheets").is_dir() else folder)}
