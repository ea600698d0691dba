"""An engine and libraries that are real packages, but small enough to set up in seconds."""

import io
import os
import tarfile
import zipfile

from geo_shelter.qgis_plugin.engine import private
from tests.download.servers import send
from tests.qgis_plugin.harness import without_pip_settings


def wheel(name, version, files=None, requires=()):
    """A wheel's file name and content."""
    stem, packed = f"{name.replace('-', '_')}-{version}", io.BytesIO()
    about = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\nProvides-Extra: global"]
    about += [f"Requires-Dist: {line}" for line in requires]
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(f"{stem}.dist-info/METADATA", "\n".join([*about, ""]))
        archive.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        archive.writestr(f"{stem}.dist-info/RECORD", "")
        for path, text in (files or {}).items():
            archive.writestr(path, text)
    return f"{stem}-py3-none-any.whl", packed.getvalue()


def source(name, version, build_script):
    """A source package's file name and content. pip runs `build_script` when it builds it."""
    backend = '[build-system]\nrequires = []\nbuild-backend = "build"\nbackend-path = ["."]'
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for path, text in {"pyproject.toml": backend, "build.py": build_script}.items():
            entry = tarfile.TarInfo(f"{name}-{version}/{path}")
            entry.size = len(text.encode())
            archive.addfile(entry, io.BytesIO(text.encode()))
    return f"{name}-{version}.tar.gz", packed.getvalue()


def carry_engine(monkeypatch, folder, *requires):
    """Make the plugin carry an engine that prints where its Python's own library is."""
    files = {
        "geo_shelter/workflows/run.py": "import sqlite3, ssl",
        "geo_shelter/__main__.py": "import sys, geo_shelter.workflows.run; print(sys.base_prefix)",
    }
    name, content = wheel("geo-shelter", "1.0", files, requires)
    (folder / "wheel").mkdir()
    (folder / "wheel" / name).write_bytes(content)
    monkeypatch.setattr(private, "PLUGIN", folder)
    kept = without_pip_settings()
    for variable in os.environ.keys() - kept.keys() | {"REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"}:
        monkeypatch.delenv(variable, raising=False)
    for variable, value in kept.items():
        if variable.startswith("PIP_"):
            monkeypatch.setenv(variable, value)


def serve_index(monkeypatch, servers, packages):
    """Make `servers` pip's only index. `packages` gives each project's one file."""
    for project, (name, content) in packages.items():
        page = f'<!DOCTYPE html><a href="/{name}">{name}</a>'.encode()
        servers.files |= {f"/{project}/": page, f"/{name}": content}
        servers.faults[f"/{project}/"] = [_send_page] * 9
    monkeypatch.delenv("PIP_NO_INDEX")
    monkeypatch.setenv("PIP_INDEX_URL", servers.url)
    monkeypatch.setenv("PIP_RETRIES", "0")


def _send_page(_servers, handler, body):
    send(handler, body, headers={"Content-Type": "text/html", "Content-Length": len(body)})
