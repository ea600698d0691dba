"""Puts the algorithms, and the setting for the engine's place, in the Processing toolbox."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..host import ENGINE_SETTING
from .fetch import FetchArea
from .plan import PlanShelters, ScoreShelters
from .plan_area import PlanArea
from .revisit import AdjustPlan, LoadPlan, PrintSheets, StressTest
from .set_up import SetUpEngine

ICON = Path(__file__).parent.with_name("icon.svg")
ALGORITHMS = (
    *(SetUpEngine, FetchArea, PlanArea, PlanShelters, ScoreShelters),
    *(LoadPlan, AdjustPlan, StressTest, PrintSheets),
)


class Provider(QgsProcessingProvider):
    # Set where there is a window in which to ask.
    offer_set_up: Callable[[], bool] | None = None

    def id(self) -> str:
        return "geoshelter"

    def name(self) -> str:
        return "geo-shelter"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Path of the geo-shelter command (empty: the plugin's own)"
        ProcessingConfig.addSetting(
            Setting(self.name(), ENGINE_SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(ENGINE_SETTING)

    def loadAlgorithms(self) -> None:
        for kind in ALGORITHMS:
            self.addAlgorithm(kind())
