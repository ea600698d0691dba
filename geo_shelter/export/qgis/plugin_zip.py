"""Pack the QGIS plugin for Plugins > Install from ZIP, with the engine's wheel inside."""

import base64
import configparser
import hashlib
import io
import re
import tomllib
import zipfile
from collections.abc import Iterator, Mapping
from importlib.metadata import distribution
from pathlib import Path

from geo_shelter import __version__
from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.errors import InputError

SOURCE = PACKAGE_FOLDER / "qgis_plugin"
# Not geo_shelter, which would hide the package from a QGIS that can import it.
PACKAGE = "geo_shelter_qgis"
WHEEL = f"geo_shelter-{__version__}-py3-none-any.whl"
_URL = r"https?://[^\s/]+\S*"
# What plugins.qgis.org requires of the publisher, and the form of each.
CONTACT_FIELDS = {
    "email": r"[^\s@]+@[^\s@]+",
    "repository": _URL,
    "tracker": _URL,
    "homepage": _URL,
}
_FORMS = {**CONTACT_FIELDS, "author": r"[^/\r\n]+"}


def build_plugin(path: Path, contact: Mapping[str, str] | None = None) -> Path:
    """Write the zip to `path`, or into it if it is a folder. Returns the zip's path.

    `contact` may give the author and the `CONTACT_FIELDS`.
    """
    if path.is_dir():
        path = path / f"{PACKAGE}.zip"
    files = {
        **_files_in(SOURCE),
        "metadata.txt": _plugin_metadata(contact or {}),
        "LICENSE": _licence(),
        f"wheel/{WHEEL}": build_wheel(),
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_zipped({f"{PACKAGE}/{name}": data for name, data in files.items()}))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error
    return path


def build_wheel() -> bytes:
    """The running package as a wheel. An installed one has no project for a build tool to read."""
    files = {f"geo_shelter/{name}": data for name, data in _files_in(PACKAGE_FOLDER).items()}
    if checkout := _checkout():
        studies = _files_in(checkout / "pipelines")
        files |= {f"geo_shelter/pipelines/{name}": data for name, data in studies.items()}
    about = {
        "METADATA": "".join(f"{key}: {value}\n" for key, value in _wheel_metadata()),
        "WHEEL": "Wheel-Version: 1.0\nGenerator: geo-shelter\nRoot-Is-Purelib: true\n"
        "Tag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\ngeo-shelter = geo_shelter.cli:main\n",
    }
    info = f"geo_shelter-{__version__}.dist-info"
    files |= {f"{info}/{name}": text.encode() for name, text in about.items()}
    files[f"{info}/licenses/LICENSE"] = _licence()
    record = [
        f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in sorted(files.items())
    ]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    return _zipped(files)


def _checkout() -> Path | None:
    """The project's folder, unless the package was installed from a wheel."""
    return None if (PACKAGE_FOLDER / "pipelines").is_dir() else PACKAGE_FOLDER.parent


def _wheel_metadata() -> Iterator[tuple[str, str]]:
    if checkout := _checkout():
        # What pip recorded for an editable install may be out of date.
        project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
        python, required = project["requires-python"], list(project["dependencies"])
        for line in project["optional-dependencies"]["global"]:
            name, _, marker = line.partition(";")
            required.append(f"{name}; {f'({marker}) and ' if marker else ''}extra == 'global'")
    else:
        installed = distribution("geo-shelter")
        python = installed.metadata["Requires-Python"]
        other_extra = re.compile(r"""extra == ['"](?!global['"])""")
        required = [line for line in installed.requires or [] if not other_extra.search(line)]
    yield from (("Metadata-Version", "2.1"), ("Name", "geo-shelter"), ("Version", __version__))
    yield from (("Requires-Python", python), ("Provides-Extra", "global"))
    yield from (("Requires-Dist", line) for line in required)


def _licence() -> bytes:
    if checkout := _checkout():
        return (checkout / "LICENSE").read_bytes()
    text = distribution("geo-shelter").read_text("licenses/LICENSE")
    if text is None:
        raise InputError("This installation has lost its LICENSE file. Install geo-shelter again.")
    return text.encode()


def _plugin_metadata(contact: Mapping[str, str]) -> bytes:
    metadata = configparser.ConfigParser()
    metadata.optionxform = str  # type: ignore[assignment, method-assign]
    metadata.read(SOURCE / "metadata.txt", encoding="utf-8")
    metadata["general"]["version"] = __version__
    for key, value in contact.items():
        if not re.fullmatch(_FORMS[key], value):
            wanted = {"email": "an email address", "author": "a name with no slash"}
            raise InputError(f"--{key} cannot be {value!r}. Give {wanted.get(key, 'a whole URL')}.")
        metadata["general"][key] = value.replace("%", "%%")
    text = io.StringIO()
    metadata.write(text, space_around_delimiters=False)
    return text.getvalue().encode()


def _files_in(folder: Path) -> dict[str, bytes]:
    """Without compiled code, which names this machine's paths, and without hidden files."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        name.as_posix(): (folder / name).read_bytes()
        for name in names
        if not any(part == "__pycache__" or part.startswith(".") for part in name.parts)
    }


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same code gives the same wheel and needs no new set-up."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
