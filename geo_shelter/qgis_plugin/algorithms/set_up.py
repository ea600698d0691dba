"""The algorithm that installs the plugin's own engine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback, QgsProcessingOutputFolder, QgsProcessingParameterFile

from .. import host
from ..engine import finding, private
from .algorithm import Algorithm, Given


class SetUpEngine(Algorithm):
    ID = "setup"
    TITLE = "Set up the engine"
    HELP = """\
The plugin plans with a separate program, the geo-shelter engine. This installs it in a private \
folder, and downloads the Python libraries that it needs. It changes nothing in QGIS's own Python. \
It takes some minutes, and about 1.5 GB of disk space."""
    NEEDS_ENGINE = False

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            # The usual filter, *.*, refuses a name with no dot, such as /usr/bin/python3.
            QgsProcessingParameterFile(
                "PYTHON", "Python 3.11 or later", optional=True, fileFilter="All files (*)"
            ),
            "Leave it empty to let the plugin look for one",
        )
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("WHEELS", "Folder of wheels", folder, optional=True),
            "For a computer with no internet. The libraries are taken from this folder alone.",
        )
        self.addOutput(QgsProcessingOutputFolder("ENGINE", "Folder of the engine"))

    def work(self, given: Given, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        python, wheels = (given.path(n) if given.has(n) else None for n in ("PYTHON", "WHEELS"))
        folder = private.install(
            host.engine_home(),
            feedback,
            python=python,
            wheels=wheels,
            variables=host.proxy_variables(),
        )
        if chosen := finding.named(host.engine_setting()):
            feedback.pushWarning(
                f"The engine is ready, but {chosen} is used in its place until you clear that "
                f"path in {finding.WHERE_NAMED}."
            )
        return {"ENGINE": str(folder)}
