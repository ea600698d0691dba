"""The layer that shows who gains and who loses by a change of plan."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsVectorLayer,
)

# As in summary.json: no place counts as an endless walk, and 15 seconds are no change.
OUTCOME = """
CASE
  WHEN "to_site_id" IS NULL THEN 'unserved'
  WHEN "from_site_id" IS NULL OR "to_minutes" < "from_minutes" - 0.25 THEN 'gain'
  WHEN "to_minutes" > "from_minutes" + 0.25 THEN 'loss'
  ELSE 'same'
END"""
LOOKS = {
    "gain": ("Gain a place or a shorter walk", "star", "#009e73"),
    "same": ("Another shelter, as near", "circle", "#999999"),
    "loss": ("A longer walk", "diamond", "#e69f00"),
    "unserved": ("Lose their place", "triangle", "#CC3399"),  # as in export/symbology.py
}


def gains_layer(folder: Path) -> QgsVectorLayer | None:
    """None, unless the plan was adjusted or keeps an earlier one, and somebody moved."""
    layer = QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername=moves", "Who gains and who loses")
    if not layer.isValid() or not layer.featureCount():
        return None
    categories = []
    for outcome, (label, shape, colour) in LOOKS.items():
        look = {"name": shape, "color": colour, "outline_color": "white", "size": "2.8"}
        categories.append(QgsRendererCategory(outcome, QgsMarkerSymbol.createSimple(look), label))
    layer.setRenderer(QgsCategorizedSymbolRenderer(OUTCOME, categories))
    return layer
