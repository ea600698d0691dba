"""Puts the algorithms, and the setting for the engine's place, in the Processing toolbox."""

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import ENGINE_SETTING
from .fetch import FetchArea
from .plan import PlanShelters, ScoreShelters
from .revisit import LoadPlan, PrintSheets, StressTest


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoshelter"

    def name(self) -> str:
        return "geo-shelter"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Path of the geo-shelter command (empty: look for it)"
        ProcessingConfig.addSetting(
            Setting(self.name(), ENGINE_SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(ENGINE_SETTING)

    def loadAlgorithms(self) -> None:
        for kind in (FetchArea, PlanShelters, ScoreShelters, LoadPlan, StressTest, PrintSheets):
            self.addAlgorithm(kind())


class Plugin:
    def __init__(self) -> None:
        self.provider = Provider()

    def initProcessing(self) -> None:
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
