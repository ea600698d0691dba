"""Adds a result's layers to the open project, grouped and styled as in its plan.qgz."""

from pathlib import Path

from qgis.core import QgsLayerTreeGroup, QgsProcessingException, QgsProject

# The layers of plan.qgz that make up the map of a stress test.
STRESS_MAP = tuple(
    f"geo_shelter_{name}"
    for name in ("stress_shelters", "stress_roads", "plain_streets", "stress_zones", "open_land")
)


def load_result(folder: Path, title: str, project: QgsProject, *, stress: bool = False) -> None:
    """Put the result at the top of the layer tree. Call this on the main thread only."""
    source = QgsProject()
    if not source.read(str(folder / "plan.qgz")):
        raise QgsProcessingException(f"Could not open {folder / 'plan.qgz'}: {source.error()}")
    top: QgsLayerTreeGroup = project.layerTreeRoot().insertGroup(0, title)
    for original in source.layerTreeRoot().findGroups():
        group = top.addGroup(original.name())
        for node in original.findLayers():
            # A clone has a new id, so two results can be loaded side by side.
            layer = node.layer().clone()
            project.addMapLayer(layer, False)
            shown = node.layerId() in STRESS_MAP if stress else node.itemVisibilityChecked()
            added = group.addLayer(layer)
            added.setItemVisibilityChecked(shown)
            added.setExpanded(shown)
