"""A real QGIS with a clean profile, into which the plugin's zip is installed."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import textwrap
import zipfile
from functools import cached_property
from pathlib import Path

import pytest

from geo_shelter.export.qgis.plugin_zip import PACKAGE, build_plugin

DESKTOP = Path(__file__).with_name("desktop")
# QGIS would otherwise ask its home for news and for plugins. Any other request
# goes to a proxy on loopback that does not answer.
OFFLINE_SETTINGS = """
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[app]
plugin_installer\\checkOnStart=false
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
noProxyUrls=http://127.0.0.1
"""
PRELUDE = """
import json, os, sys
from qgis.core import *
application = QgsApplication([], False)
application.initQgis()
arguments = sys.argv[1:]
complaints = []
QgsApplication.messageLog().messageReceived.connect(
    lambda text, _, level: complaints.append(text) if level in (1, 2) else None
)

def answer(value):
    print(json.dumps(value), flush=True)
    os._exit(0)  # QGIS may crash while Python frees its objects.
"""
WITH_PLUGIN = f"""
sys.path += [QgsApplication.pkgDataPath() + "/python/plugins", os.environ["PLUGINS"]]
import processing, qgis.utils
qgis.utils.plugin_paths = [os.environ["PLUGINS"]]
qgis.utils.updateAvailablePlugins()
assert qgis.utils.loadPlugin("{PACKAGE}") and qgis.utils.startProcessingPlugin("{PACKAGE}")
plugin = qgis.utils.plugins["{PACKAGE}"]
"""


def shell_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def without_pip_settings():
    """So that pip can reach only what a test names."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
    return {**kept, "PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_NO_CACHE_DIR": "1"}


class Qgis:
    def __init__(self, qgis_process, home):
        self.qgis_process, self.home = qgis_process, home
        self.python = shutil.which("python3", path=Path(qgis_process).parent)
        self.plugins = home / "profiles" / "default" / "python" / "plugins"
        self.environment = {
            **without_pip_settings(),
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "HOME": str(home),
            "LC_ALL": "C.UTF-8",
            "PLUGINS": str(self.plugins),
            # QGIS would take a virtual environment's Python for its own.
            "PATH": os.pathsep.join([str(Path(qgis_process).parent), os.defpath]),
        }

    @cached_property
    def deaf_port(self):
        """A port on loopback that is ours, and refuses every connection."""
        self.deaf = socket.socket()
        self.deaf.bind(("127.0.0.1", 0))
        return self.deaf.getsockname()[1]

    def install_plugin(self):
        with zipfile.ZipFile(build_plugin(self.home)) as archive:
            archive.extractall(self.plugins)
        # The plugin removes PYTHONPATH, which is how the network guard reaches a child process.
        guard, python = map(shlex.quote, (os.environ["PYTHONPATH"], sys.executable))
        self.environment["GEO_SHELTER_ENGINE"] = shell_script(
            self.home / "engine", f'PYTHONPATH={guard} exec {python} -m geo_shelter "$@"'
        )

    def call(self, command, **variables):
        return subprocess.run(
            [str(part) for part in command],
            env={**self.environment, **variables},
            capture_output=True,
            text=True,
            timeout=600,
        )

    def run(self, algorithm, **parameters):
        """The outputs of an algorithm, through qgis_process."""
        values = [f"{name}={value}" for name, value in parameters.items()]
        done = self.call(
            [self.qgis_process, "--json", "run", f"geoshelter:{algorithm}", "--", *values]
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)["results"]

    def script(self, text, *arguments, plugin=False, **variables):
        """What a PyQGIS script passes to `answer`."""
        code = PRELUDE + (WITH_PLUGIN if plugin else "") + textwrap.dedent(text)
        done = self.call([self.python, "-c", code, *arguments], **variables)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    def desktop(self, script, **arguments):
        """Run the QGIS application under Xvfb. Returns what `script`, of desktop/, has seen."""
        programs = [shutil.which(name) for name in ("xvfb-run", "qgis")]
        if not all(programs):
            pytest.skip("xvfb-run or qgis is not installed")
        seen, pictures = self.home / "seen.json", os.environ.get("GEO_SHELTER_PICTURES", self.home)
        seen.unlink(missing_ok=True)
        settings = self.home / "settings.ini"
        settings.write_text(OFFLINE_SETTINGS.format(port=self.deaf_port))
        done = self.call(
            [
                *(programs[0], "--auto-servernum", "--server-args=-screen 0 1400x900x24"),
                *(programs[1], "--nologo", "--noversioncheck", "--globalsettingsfile", settings),
                *("--code", DESKTOP / script),
            ],
            QT_QPA_PLATFORM="xcb",
            PYTHONPATH=os.pathsep.join([os.environ["PYTHONPATH"], str(DESKTOP)]),
            ARGUMENTS=json.dumps({**arguments, "seen": seen, "pictures": pictures}, default=str),
        )
        assert seen.exists(), done.stdout + done.stderr
        answer = json.loads(seen.read_text())
        assert "failure" not in answer, answer["failure"] + done.stderr
        return answer
