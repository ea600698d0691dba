"""Dated, checksummed sets of downloads. A snapshot appears whole and is never changed."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from geo_shelter._utils.hashing import checksum
from geo_shelter.errors import InputError

FORMAT_VERSION = 1
FOLDER = "snapshots"
MANIFEST = "manifest.json"
POINTER = "current"
STAGING = ".partial"


@dataclass(frozen=True)
class Record:
    """Where one file came from. `area` is set when the file holds good for that area only."""

    sha256: str
    bytes: int
    fetched: str
    source: str
    licence: str
    area: dict[str, Any] | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot:
    folder: Path
    files: dict[str, Record]

    @property
    def id(self) -> str:
        return self.folder.name

    def is_intact(self, name: str) -> bool:
        """Whether the file is there and still is what was downloaded."""
        path = self.folder / name
        return name in self.files and path.is_file() and checksum(path) == self.files[name].sha256


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def snapshot_ids(root: Path) -> list[str]:
    """The snapshots of a data folder, oldest first."""
    found = (path.parent.name for path in (root / FOLDER).glob(f"*/{MANIFEST}"))
    return sorted(name for name in found if name != STAGING)


def read_snapshot(root: Path, snapshot_id: str) -> Snapshot:
    known = snapshot_ids(root)
    if snapshot_id not in known:
        raise InputError(
            f"{root} has no snapshot {snapshot_id!r} (it has: {', '.join(known) or 'none'}). "
            "Give the data folder that holds it with --data, or take a new one with "
            "`geo-shelter fetch --refresh`."
        )
    path = root / FOLDER / snapshot_id / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = manifest["format_version"]
        if version == FORMAT_VERSION:
            files = {name: Record(**record) for name, record in manifest["files"].items()}
            return Snapshot(path.parent, files)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Take a new snapshot with `geo-shelter fetch --refresh`."
        ) from error
    raise InputError(
        f"{path} has format_version {version}, and this geo-shelter reads {FORMAT_VERSION}. "
        "Upgrade geo-shelter, or use another --data folder."
    )


def current_snapshot(root: Path) -> Snapshot | None:
    pointer = root / FOLDER / POINTER
    if not pointer.is_file():
        return None
    return read_snapshot(root, pointer.read_text(encoding="utf-8-sig", errors="replace").strip())


@contextmanager
def staging(root: Path) -> Iterator[Path]:
    """An empty folder to download into, gone afterwards. The caller holds the folder's lock."""
    folder = root / FOLDER / STAGING
    shutil.rmtree(folder, ignore_errors=True)  # left by a fetch that was killed
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(staged: Snapshot) -> Snapshot:
    """Make a staging folder the current snapshot. Only the last rename changes what is read."""
    home, created = staged.folder.parent, now()
    stamp = created.replace(":", "")
    folder, repeat = home / stamp, 1
    while folder.exists():
        repeat += 1
        folder = home / f"{stamp}-{repeat:02}"
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": created,
        "files": {name: asdict(record) for name, record in sorted(staged.files.items())},
    }
    text = json.dumps(manifest, ensure_ascii=False, indent=2)
    (staged.folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
    pointer = home / f".{POINTER}"
    pointer.write_text(folder.name + "\n", encoding="utf-8")
    # After a power cut the pointer must not name files that never reached the disk.
    for path in [*staged.folder.iterdir(), pointer]:
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    staged.folder.rename(folder)
    pointer.replace(home / POINTER)
    return Snapshot(folder, staged.files)
