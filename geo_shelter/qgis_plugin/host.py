"""What the engine needs from the QGIS in which the plugin runs."""

from __future__ import annotations

import os
from pathlib import Path
from urllib.parse import quote, urlsplit

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsNetworkAccessManager
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtNetwork import QNetworkProxy

from .engine import finding
from .engine.process import WINDOWS

ENGINE_SETTING = "GEO_SHELTER_ENGINE"


def engine_home() -> Path:
    """The folder of this profile's private engine."""
    profile = Path(QgsApplication.qgisSettingsDirPath())
    if WINDOWS and (local := os.environ.get("LOCALAPPDATA")):
        # A profile there may be copied to a server at each login, and its path is long.
        return Path(local, "geo-shelter-qgis", profile.name)
    return profile / "geo-shelter"


def engine_setting() -> str:
    return ProcessingConfig.getSetting(ENGINE_SETTING) or ""


def find_engine() -> list[str]:
    return finding.find(engine_setting(), engine_home())


def on_main_thread() -> bool:
    return QThread.currentThread() == QgsApplication.instance().thread()


def proxy_variables() -> dict[str, str]:
    """The proxy of Settings > Options > Network, as pip and the engine read it."""
    network = QgsNetworkAccessManager.instance()
    proxy, kinds = network.fallbackProxy(), QNetworkProxy.ProxyType
    if proxy.type() not in (kinds.HttpProxy, kinds.HttpCachingProxy) or not proxy.hostName():
        return {}
    user, password = (quote(text, safe="") for text in (proxy.user(), proxy.password()))
    login = f"{user}:{password}@" if user else ""
    url = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    variables = {"http_proxy": url, "https_proxy": url}
    if direct := [urlsplit(entry).hostname or entry for entry in network.noProxyList() if entry]:
        variables["no_proxy"] = ",".join(direct)
    return {(name.upper() if WINDOWS else name): value for name, value in variables.items()}
