"""The commands as Processing algorithms."""

# QGIS names and documents these methods, gives no types, and decides what this package is called.
# ruff: noqa: D102, N802, TID252
# mypy: disallow-subclassing-any=False, disable-error-code=import-not-found

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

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
    QgsProject,
)

from . import fields
from .fields import Field
from .program import ProgramError, find_program, run_program

PROGRAM_SETTING = "GTFSPLAN_PROGRAM"

_POLYGONS = 2


class Command(QgsProcessingAlgorithm):
    """Runs the command of its class's name, then loads the layers that it wrote."""

    inputs: tuple[Field, ...] = ()
    project: Path | None = None

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return type(self).__name__

    def shortHelpString(self) -> str:
        """QGIS makes a paragraph of each line."""
        lines = [f"<b>{field.label}</b>: {escape(field.help)}" for field in self.inputs]
        return "\n".join([" ".join(str(type(self).__doc__).split()), *lines])

    def createInstance(self) -> Command:
        return type(self)()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for field in self.inputs:
            parameter = _parameter(field)
            parameter.setHelp(field.help)
            if field.advanced:
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
            self.addParameter(parameter)
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("LAYERS", "GeoPackage"))
        self.addOutput(QgsProcessingOutputFile("PROJECT", "QGIS project"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        out = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        given = [field for field in self.inputs if parameters.get(field.name) not in (None, "")]
        arguments = [
            word for field in given for word in self._arguments(field, parameters, context, feedback)
        ]
        try:
            program = find_program(ProcessingConfig.getSetting(PROGRAM_SETTING) or "")
            answer = self._run([program, self.name(), *arguments, "--out", str(out)], out, feedback)
        except ProgramError as error:
            raise QgsProcessingException(str(error)) from None
        if answer is None:
            return {}
        feedback.pushConsoleInfo(answer)
        feedback.setProgress(100)
        self.project = out / "plan.qgs"
        written = {
            "OUTPUT": out,
            "REPORT": out / "report.html",
            "LAYERS": out / "plan.gpkg",
            "PROJECT": self.project,
        }
        return {name: str(path) for name, path in written.items()}

    def postProcessAlgorithm(self, context: Any, _feedback: Any) -> dict[str, str]:
        """Copy in the written project's layers, on the main thread. Processing would not keep their order."""
        project, written = context.project(), QgsProject()
        if project is None or self.project is None or not written.read(str(self.project)):
            return {}
        for place, day in enumerate(written.layerTreeRoot().findGroups()):
            group = project.layerTreeRoot().insertGroup(place, f"gtfsplan {self.name()}: {day.name()}")
            group.setItemVisibilityChecked(day.itemVisibilityChecked())
            for node in day.findLayers():
                layer = project.addMapLayer(node.layer().clone(), addToLegend=False)
                group.addLayer(layer).setItemVisibilityChecked(node.itemVisibilityChecked())
        return {}

    def _run(self, command: list[str], _out: Path, feedback: Any) -> str | None:
        return run_program(command, feedback)

    def _arguments(self, field: Field, parameters: Any, context: Any, feedback: Any) -> list[str]:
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


def _parameter(field: Field) -> Any:
    name, label, number = field.name, field.label, QgsProcessingParameterNumber
    optional = not field.required
    if field.kind in ("file", "folder"):
        behaviours = QgsProcessingParameterFile.Behavior
        behaviour = behaviours.File if field.kind == "file" else behaviours.Folder
        return QgsProcessingParameterFile(name, label, behaviour, optional=optional, fileFilter=field.files)
    if field.kind in ("whole", "number"):
        return number(
            name,
            label,
            number.Type.Integer if field.kind == "whole" else number.Type.Double,
            optional=True,
            minValue=field.least,
        )
    if field.kind == "switch":
        return QgsProcessingParameterBoolean(name, label, defaultValue=False)
    if field.kind == "polygons":
        return QgsProcessingParameterFeatureSource(name, label, [_POLYGONS], optional=True)
    return QgsProcessingParameterString(name, label, optional=optional)


class Audit(Command):
    """Shows today's journeys, hubs, headways, delays and connections, and changes nothing.

    The layers are loaded, the Results Viewer links the report, and plan.qgs has a print layout.
    """

    inputs = (fields.FEED, *fields.DATA)


class Plan(Command):
    """Proposes the few changes that make journeys quicker, and writes the timetable with them as gtfs.zip.

    The layers are loaded, the Results Viewer links the report, and plan.qgs has a print layout.
    """

    inputs = (fields.FEED, *fields.DATA, *fields.PLANNING)


class Apply(Command):
    """Writes and judges only some of a plan's proposals, without searching again.

    Give the feed and the data that the plan was made with.
    """

    inputs = (fields.FEED, fields.PLAN, fields.TAKE, *fields.DATA)


class Edit(Command):
    """Opens a page in your browser on which to try changes. It works until you press Cancel here.

    Export on the page writes to the output folder: open its plan.qgs for the maps. Each edit is saved beside
    that folder, so give the same one to go on later.
    """

    inputs = (fields.FEED, *fields.EDITING)

    def _run(self, command: list[str], out: Path, feedback: Any) -> None:
        run_program([*command, "--scenario", f"{out}.scenario.json"], feedback, serves=True)


class Compare(Command):
    """Judges two timetables on the same simulated days, and maps who gains and who loses."""

    inputs = (fields.FEED, fields.REVISED, *fields.DATA, *fields.COMPARING)
