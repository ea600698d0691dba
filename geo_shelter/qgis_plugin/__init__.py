"""The QGIS plugin. It imports only QGIS and the standard library, of Python 3.9 on."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS calls this to load the plugin."""
    from .plugin import Plugin

    return Plugin(iface)
