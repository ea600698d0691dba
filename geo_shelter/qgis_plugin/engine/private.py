"""The engine that the plugin installs for itself, in an environment apart from QGIS's Python.

Each set-up makes a new environment. It counts only once it is marked with its wheel's checksum,
so a set-up that fails or is cancelled leaves nothing that could be taken for an engine.
"""

from __future__ import annotations

import hashlib
import re
import shutil
import tempfile
import threading
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import advice, bundled, pythons
from .process import WINDOWS, Cancelled, EngineError, output_of, run

PLUGIN = Path(__file__).parent.parent
READY = "ready.txt"
# The one library that is published only as source. It holds no code to compile.
SOURCE_ONLY = "XStatic-Leaflet"
# These libraries are otherwise loaded only when a plan needs them.
START = """
import geo_shelter.workflows.run, importlib.util
for name in ("highspy", "numba", "osmium", "pyarrow", "pyogrio", "rasterio"):
    if importlib.util.find_spec(name):
        importlib.import_module(name)
"""
WRITE_CERTIFICATES = """
import contextlib, pathlib, ssl, sys
from pip._vendor import certifi
context = ssl.create_default_context()
context.load_verify_locations(certifi.where())
folder = ssl.get_default_verify_paths().capath
for path in pathlib.Path(folder).glob("*.0") if folder else ():
    with contextlib.suppress(OSError):
        context.load_verify_locations(path)
certificates = map(ssl.DER_cert_to_PEM_cert, context.get_ca_certs(binary_form=True))
pathlib.Path(sys.argv[1]).write_text("".join(certificates))
"""
_installing = threading.Lock()


def wheel() -> Path | None:
    return next(PLUGIN.glob("wheel/*.whl"), None)


def installed(home: Path) -> list[Path]:
    """The finished environments, of any version."""
    return [mark.parent for mark in home.glob(f"engine-*/{READY}")]


def command(home: Path) -> list[str] | None:
    """The command that runs the private engine of this version of the plugin, if there is one."""
    if path := wheel():
        for folder in installed(home):
            if (folder / READY).read_text() == _checksum(path) and _python(folder).exists():
                return _command(folder)
    return None


def install(
    home: Path,
    feedback: Any,
    *,
    python: Path | None = None,
    wheels: Path | None = None,
    variables: Mapping[str, str] | None = None,
) -> Path:
    """Build the environment, and return its folder. The earlier one goes once this one works."""
    if (path := wheel()) is None:
        raise EngineError(
            "This copy of the plugin carries no engine. Install it from the zip that "
            "`geo-shelter qgis-plugin` builds."
        )
    if wheels is not None and not wheels.is_dir():
        raise EngineError(f"There is no folder {wheels}.")
    if not _installing.acquire(blocking=False):
        raise EngineError("The engine is being set up already. Wait until that has finished.")
    try:
        feedback.setProgressText("Looking for Python")
        base = pythons.choose(python)
        home.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="engine-", dir=home))
        try:
            _create(base, folder, feedback)
            _fill(folder, path, wheels, feedback, variables or {})
            (folder / READY).write_text(_checksum(path))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for other in set(home.glob("engine-*")) - {folder}:
            (other / READY).unlink(missing_ok=True)
            shutil.rmtree(other, ignore_errors=True)
    except OSError as error:
        raise EngineError(f"Cannot write the engine to {home}: {error}.") from error
    finally:
        _installing.release()
    feedback.setProgress(100)
    return folder


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _python(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if WINDOWS else "bin/python")


def _command(folder: Path) -> list[str]:
    return [str(_python(folder)), "-P", "-m", "geo_shelter"]


def _create(base: Path, folder: Path, feedback: Any) -> None:
    feedback.setProgressText(f"Making a private environment from {base}")
    feedback.setProgress(2)
    command = [str(base), "-s", "-m", "venv", "--without-pip", str(folder)]
    run(command, feedback, bundled.variables(base))
    bundled.adapt_environment(folder, base)
    run([str(_python(folder)), "-I", "-m", "ensurepip"], _PipProgress(feedback))


def _fill(
    folder: Path, engine: Path, wheels: Path | None, feedback: Any, variables: Mapping[str, str]
) -> None:
    """Install the `engine` wheel and its libraries in the environment, and see that they start."""
    python = [str(_python(folder)), "-P"]
    pip = [*python, "-m", "pip", "install", "--no-input", "--disable-pip-version-check"]
    pip += ["--no-warn-script-location", "--no-user"]
    if wheels:
        pip += ["--no-index", "--find-links", str(wheels)]

    def install_with(variables: Mapping[str, str]) -> None:
        for requirement in _source_only(engine):
            command = [*pip, "--prefer-binary", "--no-deps", requirement]
            _PipProgress(feedback).run(command, variables)
        command = [*pip, "--only-binary", ":all:", f"{engine}[global]"]
        _PipProgress(feedback, counting=True).run(command, variables)

    feedback.setProgress(10)
    try:
        try:
            install_with(variables)
        except EngineError as error:
            if not re.search(advice.UNTRUSTED, str(error)):
                raise
            # pip before 24.2 does not use the system's certificates. They are given only now,
            # since the variable overrides a certificate in pip's own settings.
            bundle = folder / "certificates.pem"
            output_of([*python, "-c", WRITE_CERTIFICATES, str(bundle)])
            if not bundle.exists():
                raise
            install_with({**variables, "REQUESTS_CA_BUNDLE": str(bundle), "PIP_CERT": str(bundle)})
        feedback.setProgressText("Checking that the engine starts")
        run([*python, "-c", START], feedback)
    except Cancelled:
        raise
    except EngineError as error:
        raise EngineError(advice.explain(str(error))) from None


def _source_only(engine: Path) -> list[str]:
    """The wheel's requirement of SOURCE_ONLY, with its versions."""
    with zipfile.ZipFile(engine) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        metadata = archive.read(name).decode()
    return re.findall(rf"(?im)^Requires-Dist: ({SOURCE_ONLY}.*)", metadata)


class _PipProgress:
    """Turns pip's lines into progress. pip does not know in advance how much it will fetch."""

    def __init__(self, feedback: Any, *, counting: bool = False) -> None:
        self.feedback, self.counting, self.libraries = feedback, counting, 0
        self.unfetched: list[str] = []

    def run(self, command: list[str], variables: Mapping[str, str]) -> None:
        try:
            run(command, self, variables)
        except Cancelled:
            raise
        except EngineError as error:
            # pip tells of a page that it could not fetch among its progress, not its errors.
            raise EngineError("\n".join([*self.unfetched, str(error)])) from None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.feedback, name)

    def setProgressText(self, line: str) -> None:
        if line.startswith("Could not fetch URL"):
            self.unfetched.append(line)
        if not self.counting:
            return
        if found := re.match(r"Collecting ([\w.-]+)|Processing .*?([\w.]+)-\d[^/\\]*\.whl", line):
            self.libraries += 1
            self.feedback.setProgress(70 - 60 * 0.96**self.libraries)
            self.feedback.setProgressText(f"Getting {found[1] or found[2]}")
        elif line.startswith("Installing collected"):
            self.feedback.setProgress(75)
            self.feedback.setProgressText("Installing the libraries. This can take some minutes.")
