"""Run by QGIS's own Python: install the plugin's zip, use it as the Toolbox does, and report as JSON."""

import json
import os
import sys
import zipfile
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QSize

folder = Path(sys.argv[1])
application = core.QgsApplication([], False, str(folder / "profile"))
application.initQgis()
sys.path += [str(Path(application.pkgDataPath(), "python", "plugins")), str(folder / "plugins")]


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel):
        super().__init__()
        self.said, self.errors, self.cancels = [], [], cancel
        self.bar = []
        self.progressChanged.connect(self.bar.append)

    def pushInfo(self, line):  # noqa: N802
        self.said.append(line)
        if self.cancels and line.startswith(("Working", "http://")):
            self.cancel()

    def reportError(self, line, fatal=False):  # noqa: N802
        self.errors.append(line)


def run(name, program, cancel=False, **parameters):
    os.environ["PATH"] = str(folder / program)
    context, feedback = core.QgsProcessingContext(), Feedback(cancel)
    context.setProject(core.QgsProject.instance())
    algorithm = application.processingRegistry().createAlgorithmById(f"gtfsplan:{name}")
    parameters = {"FEED": str(folder / "town.zip"), "OUTPUT": str(folder / program / "out"), **parameters}
    results, _ = algorithm.run(parameters, context, feedback)
    return {
        "results": results,
        "said": feedback.said,
        "errors": feedback.errors,
        "progress": feedback.bar,
    }


def colours_drawn(layer):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(400, 400))
    settings.setOutputDpi(300)
    settings.setExtent(layer.extent().buffered(0.0005))
    image = drawn(settings).renderedImage()
    return sorted({image.pixelColor(x, y).name() for x in range(400) for y in range(190, 210)})


def opened(path):
    project = core.QgsProject()
    assert project.read(str(path))
    [layout] = project.layoutManager().layouts()
    maps = [item for item in layout.items() if isinstance(item, core.QgsLayoutItemMap)]
    return {
        "crs": project.crs().authid(),
        "features": {layer.name(): layer.featureCount() for layer in project.mapLayers().values()},
        "bookmarks": [bookmark.name() for bookmark in project.bookmarkManager().bookmarks()],
        "maps": {item.id(): [item.page(), [layer.name() for layer in item.layers()]] for item in maps},
        "labels": labels_drawn(project),
    }


def labels_drawn(project):
    settings = core.QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(800, 600))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = drawn(settings)
    results = job.takeLabelingResults()
    return [label.labelText for label in results.labelsWithinRect(settings.extent())]


def drawn(settings):
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job


with zipfile.ZipFile(folder / "plugin.zip") as archive:
    archive.extractall(folder / "plugins")
utils.plugin_paths = [str(folder / "plugins")]
utils.updateAvailablePlugins()
assert utils.loadPlugin("gtfsplan_qgis")
assert utils.startProcessingPlugin("gtfsplan_qgis")

report = {
    "plan": run(
        "plan",
        "real",
        DEMAND=str(folder / "demand.csv"),
        CONFIG=str(folder / "quick.toml"),
        KEEP_TRIPS=True,
        DATES="2026-03-11",
    )
}
report["layers"] = {
    node.name(): {"renderer": node.layer().renderer().type(), "colours": colours_drawn(node.layer())}
    for node in core.QgsProject.instance().layerTreeRoot().findLayers()
}
report["apply"] = run("apply", "real", PLAN=str(folder / "real/out"), TAKE="1", OUTPUT=str(folder / "taken"))
report["project"] = opened(folder / "taken/plan.qgs")
report["searching"] = run("plan", "searching", MAX_PROPOSALS=3)
report["fields"] = [
    {
        "label": field.description(),
        "help": field.help(),
        "files": field.fileFilter() if field.type() == "file" and field.behavior() == field.File else None,
    }
    for algorithm in application.processingRegistry().providerById("gtfsplan").algorithms()
    for field in algorithm.parameterDefinitions()
    if not field.isDestination()
]
area = core.QgsVectorLayer("Polygon?crs=EPSG:3857", "area", "memory")
feature = core.QgsFeature()
feature.setGeometry(core.QgsGeometry.fromWkt("POLYGON((0 0, 900 0, 0 900, 0 0))"))
area.dataProvider().addFeatures([feature])
report["refused"] = run(
    "compare", "refusing", REVISED="new.zip", DATES="20260311, 20260314", SEED=0, AREA=area, POLICIES=True
)
report["cancelled"] = run("audit", "slow", cancel=True)
report["edit"] = run(
    "edit", "real", cancel=True, PLAN=str(folder / "real/out"), OUTPUT=str(folder / "edited")
)
report["missing"] = run("audit", "nowhere")
(folder / "report.json").write_text(json.dumps(report))
os._exit(0)  # QGIS can crash while Python tears its objects down
