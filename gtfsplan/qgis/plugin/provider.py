"""gtfsplan's place in the Processing Toolbox."""

# QGIS names and documents these methods, gives no types, and decides what this package is called.
# ruff: noqa: D102, N802, TID252
# mypy: disallow-subclassing-any=False, disable-error-code=import-not-found

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import PROGRAM_SETTING, Apply, Audit, Compare, Edit, Plan


class Provider(QgsProcessingProvider):
    """The algorithms, and the setting that says where the program is."""

    def id(self) -> str:
        return "gtfsplan"

    def name(self) -> str:
        return "gtfsplan"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(
                self.name(),
                PROGRAM_SETTING,
                "The gtfsplan program (blank: look for it)",
                "",
                valuetype=Setting.FILE,
            )
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PROGRAM_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Audit, Plan, Apply, Edit, Compare):
            self.addAlgorithm(algorithm())


class Plugin:
    """Adds the provider when QGIS starts, with or without a window."""

    provider = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
