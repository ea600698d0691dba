"""A real QGIS with a clean profile, into which the plugin's zip is installed."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

from geo_shelter.export.qgis.plugin_zip import PACKAGE, build_plugin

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


class Qgis:
    def __init__(self, qgis_process, home):
        self.qgis_process, self.home = qgis_process, home
        self.python = shutil.which("python3", path=Path(qgis_process).parent)
        self.plugins = home / "profiles" / "default" / "python" / "plugins"
        self.environment = {
            **os.environ,
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "HOME": str(home),
            "LC_ALL": "C.UTF-8",
            "PLUGINS": str(self.plugins),
            # QGIS would take a virtual environment's Python for its own.
            "PATH": os.pathsep.join([str(Path(qgis_process).parent), os.defpath]),
        }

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
