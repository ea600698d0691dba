"""Finished parts of a download that failed, kept so that the next try need not ask again."""

import hashlib
import shutil
import time
from contextlib import suppress
from pathlib import Path

from geo_shelter.storage.snapshots import FOLDER

RESUME = ".resume"
MAX_AGE_S = 24 * 3600
_DIGEST_BYTES = 32


class Parts:
    """A folder of replies. A key must name the server and everything that was asked of it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def of_data_folder(cls, root: Path) -> "Parts":
        """The parts that are recent enough to use. The caller holds the data folder's lock."""
        folder = root / FOLDER / RESUME
        for path in list(folder.rglob("*")):
            if path.is_file() and abs(time.time() - path.stat().st_mtime) > MAX_AGE_S:
                path.unlink()
        return cls(folder)

    def group(self, name: str) -> "Parts":
        """The parts of one file, which can be discarded together."""
        return Parts(self.folder / _file_name(name))

    def get(self, key: str) -> bytes | None:
        """A finished part, or None if there is none or it was damaged."""
        try:
            with (self.folder / _file_name(key)).open("rb") as file:
                digest, body = file.read(_DIGEST_BYTES), file.read()
        except FileNotFoundError:
            return None
        return body if hashlib.sha256(body).digest() == digest else None

    def put(self, key: str, body: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / _file_name(key)).open("wb") as file:
            file.writelines([hashlib.sha256(body).digest(), body])

    def unfinished(self, key: str) -> Path:
        """The file that holds the first bytes of a part while they arrive."""
        return self.folder / f"{_file_name(key)}.start"

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()  # only if it is now empty


def _file_name(key: str) -> str:
    # Short, because Windows limits the length of a path.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:20]
