"""Adds a result's layers to the open project, grouped and styled as in its plan.qgz."""

from pathlib import Path

from qgis.core import QgsLayerTreeGroup, QgsMapLayer, QgsProcessingException, QgsProject

# Marks a group with the folder that it was loaded from.
FOLDER_PROPERTY = "geo-shelter/folder"
STRESS_LAYER = "geo_shelter_stress_roads"


def newest(path: Path) -> Path:
    """A file of the result, or the new one that the engine wrote beside it if it was edited."""
    versions = [path, *path.parent.glob(f"{path.stem}-new*{path.suffix}")]
    return max(versions, key=lambda file: file.stat().st_mtime if file.exists() else 0)


def load_result(folder: Path, title: str, project: QgsProject, *, stress: bool = False) -> None:
    """Put the result at the top of the layer tree. Call this on the main thread only."""
    folder = folder.resolve()
    _forget(folder, project)
    source, path = QgsProject(), newest(folder / "plan.qgz")
    if not source.read(str(path)):
        raise QgsProcessingException(f"Could not open {path}: {source.error()}")
    shown = [layer.id() for layer in source.layerTreeRoot().checkedLayers()]
    if stress:
        themes = source.mapThemeCollection()
        maps = map(themes.mapThemeVisibleLayerIds, themes.mapThemes())
        shown = next((ids for ids in maps if STRESS_LAYER in ids), shown)
    top: QgsLayerTreeGroup = project.layerTreeRoot().insertGroup(0, title)
    top.setCustomProperty(FOLDER_PROPERTY, str(folder))
    for original in source.layerTreeRoot().findGroups():
        group = top.addGroup(original.name())
        for node in original.findLayers():
            # A clone has a new id, so two results can be loaded side by side.
            layer = node.layer().clone()
            project.addMapLayer(layer, False)
            added = group.addLayer(layer)
            added.setItemVisibilityChecked(node.layerId() in shown)
            added.setExpanded(node.layerId() in shown and (stress or node.isExpanded()))
    source.clear()


def _forget(folder: Path, project: QgsProject) -> None:
    """Let go of the result that the folder held before.

    QGIS shares open files between layers by path, so it would draw the old file's features in the
    new layers. The earlier group goes too, since its title and classes are those of another plan.
    """

    def from_here(layer: QgsMapLayer) -> bool:
        path = layer.source().partition("|")[0]
        return layer.providerType() == "ogr" and Path(path).resolve() == folder / "plan.gpkg"

    root = project.layerTreeRoot()
    for group in root.findGroups():
        if group.customProperty(FOLDER_PROPERTY) != str(folder):
            continue
        layers = [node.layer() for node in group.findLayers() if node.layer()]
        project.removeMapLayers([x.id() for x in layers if from_here(x) and not x.isEditable()])
        if group.findLayers():
            group.removeCustomProperty(FOLDER_PROPERTY)
        else:
            root.removeChildNode(group)
    for layer in project.mapLayers().values():
        if from_here(layer) and not layer.isEditable():
            layer.reload()
