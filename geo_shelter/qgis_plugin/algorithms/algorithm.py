"""What the algorithms share: running the engine, and handing back its result."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputFolder,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .. import host
from ..engine import finding, process
from ..results.loading import forget, load_result, newest
from ..results.release import ReleasedLayers
from ..results.summary import headline, newer_result, read_summary, title_of

FILES = {
    "GEOPACKAGE": ("plan.gpkg", "GeoPackage", QgsProcessingOutputFile),
    "PROJECT": ("plan.qgz", "QGIS project with a print layout", QgsProcessingOutputFile),
    "MAP": ("map.html", "Web map", QgsProcessingOutputHtml),
    "REPORT": ("report.html", "Report", QgsProcessingOutputHtml),
}
FIGURES = {
    "PLAN_ID": ("plan_id", "Plan"),
    "SITES_OPEN": ("sites_open", "Sites open"),
    "SHELTERED": ("sheltered", "People sheltered"),
    "UNSERVED": ("unserved", "People unserved"),
    "COST": ("z3", "Cost"),
    "MEAN_MINUTES": ("mean_minutes", "Mean walk (minutes)"),
    "GAP": ("gap", "Certified gap"),
}


class Given:
    """The parameter values of one run. An optional one that was left empty is None."""

    def __init__(
        self, algorithm: Algorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def has(self, name: str) -> bool:
        definition = self.algorithm.parameterDefinition(name)
        value = definition and self.parameters.get(name, definition.defaultValue())
        # An unset value can also arrive as a null QVariant.
        return not (value is None or value == "" or getattr(value, "isNull", bool)())

    def text(self, name: str) -> str | None:
        if not self.has(name):
            return None  # QGIS would read a null as "0".
        return self.algorithm.parameterAsString(self.parameters, name, self.context) or None

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def choice(self, name: str, values: Sequence[str]) -> str:
        return values[self.algorithm.parameterAsEnum(self.parameters, name, self.context)]

    def number(self, name: str) -> float | None:
        if not self.has(name):
            return None
        value = self.algorithm.parameterAsDouble(self.parameters, name, self.context)
        return int(value) if value.is_integer() else value

    def path(self, name: str) -> Path:
        return Path(self.algorithm.parameterAsFile(self.parameters, name, self.context)).absolute()

    def destination(self, name: str) -> Path:
        folder = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        return Path(folder).absolute()

    def source(self, name: str) -> Any:
        if not self.has(name):
            return None
        source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if source is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def box(self, name: str) -> list[float]:
        """An extent as west, south, east and north, in degrees."""
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        box = self.algorithm.parameterAsExtent(self.parameters, name, self.context, degrees)
        return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in (self.text(name) or "").splitlines() if line.strip()]

    def fields(self, parameters: dict[str, str]) -> dict[str, str]:
        """Of the columns to save, those whose parameter names a field, with that field."""
        return {column: text for column, name in parameters.items() if (text := self.text(name))}

    def settings(self) -> list[str]:
        """The lines of "Other settings" as arguments for the engine."""
        return [f"--set={line}" for line in self.lines("SETTINGS") if not line.startswith("#")]


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses give ID, TITLE and HELP, and define `initAlgorithm` and `work`."""

    ID = TITLE = HELP = ""
    SHOWS_STRESS = False
    NEEDS_ENGINE = True

    def __init__(self) -> None:
        super().__init__()
        self.command: list[str] = []
        self.to_load: tuple[Path, str] | None = None
        self.written: Path | None = None
        self.released: ReleasedLayers | None = None

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def createInstance(self) -> Algorithm:
        return type(self)()

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        raise NotImplementedError

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        # Inside a model this may be another thread, which must touch no window and no layer.
        if not host.on_main_thread():
            return True
        offer = getattr(self.provider(), "offer_set_up", None)
        if self.NEEDS_ENGINE and offer:
            offer()
        if context.project():
            self.released = ReleasedLayers(context.project())
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        given, feedback = Given(self, parameters, context), feedback or QgsProcessingFeedback()
        try:
            if self.NEEDS_ENGINE:
                self.command = host.find_engine()
                if warning := finding.other_version(self.command):
                    feedback.pushWarning(warning)
            if self.parameterDefinition("RESULT") and (newer := newer_result(given.path("RESULT"))):
                feedback.pushWarning(
                    f"This uses the result in {given.path('RESULT')}, but {newer} has a newer one."
                )
            return self.work(given, feedback)
        except process.EngineError as error:
            raise QgsProcessingException(str(error)) from None

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.to_load and context.project():
            load_result(*self.to_load, context.project(), stress=self.SHOWS_STRESS)
        elif self.written and self.released:
            forget(self.written, context.project())
        return {}

    def add(self, parameter: Any, help_text: str = "", *, advanced: bool = False) -> None:
        parameter.setHelp(help_text)
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def add_number(
        self,
        name: str,
        label: str,
        default: float | None = None,
        *,
        low: float = 0,
        high: float | None = None,
        whole: bool = False,
        decimals: int | None = None,
        advanced: bool = False,
    ) -> None:
        """Add a number, which is optional if it has no default."""
        kinds = QgsProcessingParameterNumber.Type
        parameter = QgsProcessingParameterNumber(
            name, label, kinds.Integer if whole else kinds.Double, default, default is None, low
        )
        if high is not None:
            parameter.setMaximum(high)
        if decimals is not None:
            parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
        self.add(parameter, advanced=advanced)

    def add_field(
        self,
        name: str,
        label: str,
        layer: str,
        *,
        default: str | None = None,
        advanced: bool = False,
    ) -> None:
        """Add a choice of field, which is optional if it has no default."""
        # Any type, since numbers in CSV layers are text, and the engine reads "2,054人".
        field = QgsProcessingParameterField(name, label, default, layer, optional=not default)
        self.add(field, advanced=advanced)

    def add_settings(self, example: str) -> None:
        self.add(
            QgsProcessingParameterString(
                "SETTINGS", "Other settings", multiLine=True, optional=True
            ),
            f"Any keys of a study file, one a line, such as {example}",
            advanced=True,
        )

    def add_result_outputs(self) -> None:
        self.add(QgsProcessingParameterBoolean("LOAD", "Add the result to the project", True))
        if not self.parameterDefinition("OUTPUT"):
            self.addOutput(QgsProcessingOutputFolder("OUTPUT", "Result folder"))
        for name, (_, label, kind) in FILES.items():
            self.addOutput(kind(name, label))
        for name, (_, label) in FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def call(self, arguments: Sequence[object], feedback: QgsProcessingFeedback) -> Path | None:
        command = [*self.command, *map(str, arguments)]
        feedback.pushCommandInfo(" ".join(f'"{a}"' if " " in a else a for a in command))
        return process.run(command, feedback, host.proxy_variables())

    def run_engine(
        self,
        arguments: Sequence[object],
        feedback: QgsProcessingFeedback,
        replacing: Path | None = None,
    ) -> Path:
        """Run a command that writes a result, and return the folder that holds it."""
        held = self.released.of(replacing) if self.released and replacing else nullcontext()
        with held:
            folder = self.call(arguments, feedback)
        if folder is None:
            raise process.EngineError(f"{self.command[0]} named no result. Is it geo-shelter?")
        return folder.absolute()

    def outputs(
        self, folder: Path, given: Given, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Report on the result in `folder`, and mark it for loading."""
        summary, self.written = read_summary(folder), folder
        for line in headline(summary):
            feedback.pushInfo(line)
        if given.flag("LOAD"):
            self.to_load = folder, title_of(summary, folder) + (", stress test" * self.SHOWS_STRESS)
        return {
            "OUTPUT": str(folder),
            **{name: str(newest(folder / file)) for name, (file, _, _) in FILES.items()},
            **{name: summary.get(key) for name, (key, _) in FIGURES.items()},
        }
