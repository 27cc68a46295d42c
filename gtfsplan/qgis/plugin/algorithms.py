"""Audit, Plan and Compare as Processing algorithms. Each input is an option of the command line."""

# QGIS names and documents these methods, gives no types, and decides what this package is called.
# ruff: noqa: D102, N802, TID252
# mypy: disallow-subclassing-any=False, disable-error-code=import-not-found

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsVectorLayer,
)

from .program import ProgramError, find_program, run_program

PROGRAM_SETTING = "GTFSPLAN_PROGRAM"

_LAYERS_SHOWN = {"hubs": True, "stops": True, "transfer_links": True, "segments": False, "routes": True}
"""From the top down, and whether each is switched on."""
_POLYGONS = 2


class Input(NamedTuple):
    """A field of the dialog, and the option that it fills; none for a feed that is given by position."""

    name: str
    label: str
    kind: str
    option: str = ""
    advanced: bool = False


_FEED = Input("FEED", "GTFS feed (zip)", "file")
_SHARED = (
    Input(
        "DATES",
        "Service dates, as 2026-04-22, with spaces between (blank: a typical weekday)",
        "words",
        "--date",
    ),
    Input("REALTIME", "Realtime archive or table of stop visits", "file", "--realtime"),
    Input("REALTIME_FOLDER", "Folder of realtime snapshots", "folder", "--realtime"),
    Input(
        "DEMAND", "Demand: transfers, fare taps, boardings or origins and destinations", "file", "--demand"
    ),
    Input("CONFIG", "Config (TOML)", "file", "--config"),
    Input("ALL_DAYS", "Every day type", "switch", "--all-days", advanced=True),
    Input("OTHER_FEED", "Another operator's feed", "file", "--other-feed", advanced=True),
    Input("AREA", "Only the hubs inside", "polygons", "--area", advanced=True),
    Input("SEED", "Seed", "whole", "--seed", advanced=True),
    Input("FORCE", "Write even if the folder holds other work", "switch", "--force", advanced=True),
)


class Command(QgsProcessingAlgorithm):
    """Runs the command of its class's name, then loads the layers that it wrote."""

    inputs: tuple[Input, ...] = ()
    package: Path | None = None

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return type(self).__name__

    def shortHelpString(self) -> str:
        return f"{type(self).__doc__}\nThe layers are loaded, and the Results Viewer links the report."

    def createInstance(self) -> Command:
        return type(self)()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for field in self.inputs:
            parameter = _parameter(field)
            if field.advanced:
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
            self.addParameter(parameter)
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("LAYERS", "GeoPackage"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        out = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        given = [field for field in self.inputs if parameters.get(field.name) not in (None, "")]
        arguments = [
            word for field in given for word in self._arguments(field, parameters, context, feedback)
        ]
        try:
            program = find_program(ProcessingConfig.getSetting(PROGRAM_SETTING) or "")
            answer = run_program([program, self.name(), *arguments, "--out", str(out)], feedback)
        except ProgramError as error:
            raise QgsProcessingException(str(error)) from None
        if answer is None:
            return {}
        feedback.pushConsoleInfo(answer)
        self.package = out / "plan.gpkg"
        return {"OUTPUT": str(out), "REPORT": str(out / "report.html"), "LAYERS": str(self.package)}

    def postProcessAlgorithm(self, context: Any, _feedback: Any) -> dict[str, str]:
        """Add the layers on the main thread. Processing's own loading would not keep their order."""
        project = context.project()
        if project is not None and self.package is not None:
            group = project.layerTreeRoot().insertGroup(0, f"gtfsplan {self.name()}")
            for name, shown in _LAYERS_SHOWN.items():
                layer = QgsVectorLayer(
                    f"{self.package}|layername={name}", name.replace("_", " ").capitalize(), "ogr"
                )
                project.addMapLayer(layer, addToLegend=False)
                group.addLayer(layer).setItemVisibilityChecked(shown)
        return {}

    def _arguments(self, field: Input, parameters: Any, context: Any, feedback: Any) -> list[str]:
        if field.kind == "switch":
            return [field.option] if self.parameterAsBoolean(parameters, field.name, context) else []
        if field.kind == "polygons":
            # GeoJSON holds a single layer, so the program cannot take another one of the same file.
            values = [
                self.parameterAsCompatibleSourceLayerPath(
                    parameters, field.name, context, ["geojson"], "geojson", feedback
                )
            ]
        else:
            value = self.parameterAsString(parameters, field.name, context)
            values = value.replace(",", " ").split() if field.kind == "words" else [value]
        return [word for value in values if value for word in (field.option, value) if word]


def _parameter(field: Input) -> Any:
    name, label, number = field.name, field.label, QgsProcessingParameterNumber
    if field.kind in ("file", "folder"):
        behaviours = QgsProcessingParameterFile.Behavior
        behaviour = behaviours.File if field.kind == "file" else behaviours.Folder
        return QgsProcessingParameterFile(name, label, behaviour, optional=bool(field.option))
    if field.kind in ("whole", "number"):
        return number(
            name,
            label,
            number.Type.Integer if field.kind == "whole" else number.Type.Double,
            optional=True,
            minValue=0,
        )
    if field.kind == "switch":
        return QgsProcessingParameterBoolean(name, label, defaultValue=False)
    if field.kind == "polygons":
        return QgsProcessingParameterFeatureSource(name, label, [_POLYGONS], optional=True)
    return QgsProcessingParameterString(name, label, optional=True)


class Audit(Command):
    """Shows today's hubs, headways, delays and connections, and changes nothing."""

    inputs = (_FEED, *_SHARED)


class Plan(Command):
    """Writes a timetable whose connections work better, with the vehicles that you have, as gtfs.zip."""

    inputs = (
        _FEED,
        *_SHARED,
        Input("KEEP_TRIPS", "Only re-time: keep every trip and its block", "switch", "--keep-trips"),
        Input("MAX_HOLD", "Longest hold for a late feeder, minutes", "number", "--max-hold"),
        Input("EFFECTIVE", "Keep today's service until (date)", "words", "--effective", advanced=True),
        Input("TIME_LIMIT", "Cut the search short after, seconds", "number", "--time-limit", advanced=True),
    )


class Compare(Command):
    """Judges two timetables on the same days."""

    inputs = (
        _FEED,
        Input("REVISED", "Revised GTFS feed (zip)", "file"),
        *_SHARED,
        Input("POLICIES", "Compare holding policies too", "switch", "--policies"),
    )
