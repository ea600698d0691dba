"""Adds a result's layers to the open project, grouped and styled as in its plan.qgz."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)

from .gains import gains_layer

# Marks a group with the folder that it was loaded from.
FOLDER_PROPERTY = "geo-shelter/folder"
STRESS_LAYER = "geo_shelter_stress_roads"


def newest(path: Path) -> Path:
    """A file of the result, or the new one that the engine wrote beside it if it was edited."""
    versions = [path, *path.parent.glob(f"{path.stem}-new*{path.suffix}")]
    return max(versions, key=lambda file: file.stat().st_mtime if file.exists() else 0)


def loaded_results(project: QgsProject) -> dict[Path, QgsLayerTreeGroup]:
    """The group of each result in the project, by its folder, from the top down."""
    groups = project.layerTreeRoot().findGroups()
    return {
        Path(name): group for group in groups if (name := group.customProperty(FOLDER_PROPERTY))
    }


def layers_of(folder: Path, project: QgsProject, table: str = "") -> list[QgsMapLayer]:
    """The project's layers that read the result in `folder`, or one table of it."""
    found = []
    for layer in project.mapLayers().values():
        path, *options = layer.source().split("|")
        wanted = layer.providerType() == "ogr" and (not table or f"layername={table}" in options)
        if (
            wanted
            and path.endswith("plan.gpkg")
            and Path(path).resolve().parent == folder.resolve()
        ):
            found.append(layer)
    return found


def load_result(folder: Path, title: str, project: QgsProject, *, stress: bool = False) -> None:
    """Put the result at the top of the layer tree. Call this on the main thread only."""
    folder = folder.resolve()
    forget(folder, project)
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
    if not stress and (gains := gains_layer(folder)) is not None:
        # Just beneath the shelters, which it must not hide.
        group, shelters = top.findGroups()[0], layers_of(folder, project, "shelters")
        place = sum(node.layer() in shelters for node in group.findLayers())
        group.insertLayer(place, project.addMapLayer(gains, False))


def forget(folder: Path, project: QgsProject) -> None:
    """Let go of the result that the folder held before.

    QGIS shares open files between layers by path, so it would draw the old file's features in the
    new layers. The earlier group goes too, since its title and classes are those of another plan.
    """
    folder = folder.resolve()
    ours = {layer.id(): layer for layer in layers_of(folder, project) if not layer.isEditable()}
    if (group := loaded_results(project).get(folder)) is not None:
        project.removeMapLayers(
            [key for key in group.findLayerIds() if ours.pop(key, None) is not None]
        )
        if group.findLayers():
            group.removeCustomProperty(FOLDER_PROPERTY)
        else:
            group.parent().removeChildNode(group)
    for layer in ours.values():
        layer.reload()


def read_table(folder: Path, name: str) -> list[dict[str, Any]]:
    """The rows of one of a result's tables; none if it lacks the table."""
    layer = QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername={name}", name, "ogr")
    names = layer.fields().names()
    return [{key: row[key] for key in names} for row in layer.getFeatures()]
