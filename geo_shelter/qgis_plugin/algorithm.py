"""What the algorithms share: running the engine, and handing back its result."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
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
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from . import engine
from .loading import load_result, newest

ENGINE_SETTING = "GEO_SHELTER_ENGINE"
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
        value = self.parameters.get(name, self.algorithm.parameterDefinition(name).defaultValue())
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

    def settings(self) -> list[str]:
        """The lines of "Other settings" as arguments for the engine."""
        lines = [line.strip() for line in (self.text("SETTINGS") or "").splitlines()]
        return [f"--set={line}" for line in lines if line and not line.startswith("#")]


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses give ID, TITLE and HELP, and define `initAlgorithm` and `work`."""

    ID = TITLE = HELP = ""
    SHOWS_STRESS = False

    def __init__(self) -> None:
        super().__init__()
        self.command: list[str] = []
        self.to_load: tuple[Path, str] | None = None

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

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        try:
            self.command = engine.find(ProcessingConfig.getSetting(ENGINE_SETTING) or "")
            return self.work(Given(self, parameters, context), feedback or QgsProcessingFeedback())
        except engine.EngineError as error:
            raise QgsProcessingException(str(error)) from None

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.to_load and context.project():
            load_result(*self.to_load, context.project(), stress=self.SHOWS_STRESS)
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
        advanced: bool = False,
    ) -> None:
        """Add a number, which is optional if it has no default."""
        kinds = QgsProcessingParameterNumber.Type
        parameter = QgsProcessingParameterNumber(
            name, label, kinds.Integer if whole else kinds.Double, default, default is None, low
        )
        if high is not None:
            parameter.setMaximum(high)
        self.add(parameter, advanced=advanced)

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
        return engine.run(command, feedback)

    def run_engine(self, arguments: Sequence[object], feedback: QgsProcessingFeedback) -> Path:
        """Run a command that writes a result, and return the folder that holds it."""
        folder = self.call(arguments, feedback)
        if folder is None:
            raise engine.EngineError(f"{self.command[0]} named no result. Is it geo-shelter?")
        return folder.absolute()

    def outputs(
        self, folder: Path, given: Given, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Report on the result in `folder`, and mark it for loading."""
        summary = json.loads((folder / "summary.json").read_bytes())
        for finding in summary["findings"]:
            feedback.pushInfo(finding[summary["language"]])
        feedback.pushInfo(
            "Plan {plan_id}: {sites_open:,} sites shelter {sheltered:,} of {people:,} people, "
            "for {currency} {z3:,.0f}.".format_map(summary)
        )
        if given.flag("LOAD"):
            title = f"{summary['name']}, plan {summary['plan_id']}"
            title += ", stress test" if self.SHOWS_STRESS else ""
            if summary["fictional"] and "fictional" not in title:
                title += " (fictional)"
            self.to_load = folder, title
        return {
            "OUTPUT": str(folder),
            **{name: str(newest(folder / file)) for name, (file, _, _) in FILES.items()},
            **{name: summary.get(key) for name, (key, _) in FIGURES.items()},
        }
