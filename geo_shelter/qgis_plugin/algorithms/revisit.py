"""The algorithms that start from an earlier result."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFolder,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..results.summary import read_summary
from .algorithm import Algorithm, Given
from .options import LANGUAGES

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
        out = given.destination("OUTPUT")
        folder = self.run_engine([*arguments, "--out", out], feedback, out)
        return self.outputs(folder, given, feedback)


class AdjustPlan(Algorithm):
    ID = "adjust"
    TITLE = "Adjust a plan (what if)"
    HELP = """\
Opens or closes shelters, changes capacities or closes streets, and allocates people again with no \
new search. It moves as few people as it can, and says who gains and who loses. A shelter is named \
by its site_id. The results panel does this for the shelters that you select on the map."""
    CHANGES = (
        ("OPEN", "--open", "Shelters to open (one id a line)"),
        ("CLOSE", "--close", "Shelters to close (one id a line)"),
        ("CAPACITIES", "--capacity", "New capacities (one ID=PLACES a line)"),
        ("CLOSE_STREETS", "--close-street", "Streets to close (one name a line)"),
    )
    COUNTS = (
        ("MOVED", "People who change shelter"),
        ("GAINERS", "People who gain"),
        ("LOSERS", "People who lose"),
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(_result_folder())
        for name, _, label in self.CHANGES:
            self.add(QgsProcessingParameterString(name, label, multiLine=True, optional=True))
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for this plan"))
        self.add_result_outputs()
        for name, label in self.COUNTS:
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        changes = [f"{flag}={line}" for name, flag, _ in self.CHANGES for line in given.lines(name)]
        if not changes:
            raise QgsProcessingException("Give at least one change, such as a shelter to close.")
        out = given.destination("OUTPUT")
        arguments = ["adjust", given.path("RESULT"), *changes, "--out", out]
        folder = self.run_engine(arguments, feedback, out)
        counts = read_summary(folder)["changes"]
        outputs = self.outputs(folder, given, feedback)
        return {**outputs, **{name: counts[name.lower()] for name, _ in self.COUNTS}}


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
        folder = self.run_engine(arguments, feedback, given.path("RESULT"))
        row = read_summary(folder)["stress"]["scenarios"]["plan"]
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
