"""Replace the result in a folder so that neither a kill nor an open file can spoil it.

The folder itself is never renamed: it may be the working folder, or hold the user's data. The new
result is written in a hidden folder inside it. Then all the old files leave before any new one
enters, so the two are never seen together. summary.json leaves first and enters last, so a folder
that has one is whole. The name of the hidden folder records the step, for `recover`:

    writing    unfinished; thrown away
    new        finished; the old files are leaving for `old`
    entering   the new files are moving in
    refused    an old file could not be moved; the others are going back
"""

import json
import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from geo_shelter.errors import GeoShelterError, InputError

WORK = ".geo-shelter"
SUMMARY = "summary.json"
DATABASE = "plan.gpkg"
# SQLite would replay the old database's journal into a new database of the same name.
JOURNALS = ("plan.gpkg-wal", "plan.gpkg-shm", "plan.gpkg-journal")
DOCUMENTS = ("plan.qgz", "map.html", "report.html")
OWN_FILES = (SUMMARY, DATABASE, *DOCUMENTS, "model.npz", "study.toml", "problem.npz")
OWN_FOLDERS = {"tables": (".csv",), "sheets": (".pdf",)}

log = logging.getLogger(__name__)


def publish(
    out: Path,
    write: Callable[[Path], None],
    *,
    keep: Collection[str] = (),
    edited: Callable[[], bool] = lambda: False,
) -> Path:
    """Call `write` on an empty folder, then make what it wrote the result in `out`.

    Parameters
    ----------
    keep
        Files and folders of the old result that stay, unless `write` makes them anew. Hold
        `locked(out)` from reading the old result until this returns, so that they belong to it.
    edited
        Asked after `write`. If the old result holds work of the user's, it is set aside whole.

    Returns
    -------
    `out`, or a new folder inside it if another program would not let go of an old file.
    """
    check_writable(out)
    out.mkdir(parents=True, exist_ok=True)
    with locked(out):
        staging = out / WORK / "writing"
        staging.mkdir()
        try:
            write(staging)
            _prepare(out, staging, keep, edited())
        except BaseException as error:
            shutil.rmtree(staging, ignore_errors=True)
            if isinstance(error, OSError):
                raise GeoShelterError(
                    f"Could not write the result in {out}: {error}. Earlier results are unchanged."
                ) from error
            raise
        _insist(staging, out / WORK / "new")
        return _finish(out)


def newer_copies(out: Path) -> list[str]:
    """The documents that were written beside edited ones, such as plan-new.qgz."""
    names = (path.name for path in out.glob("*-new*.*"))
    return [name for name in names if re.sub(r"-new(-\d+)?(?=\.)", "", name) in DOCUMENTS]


def check_writable(out: Path) -> None:
    """Raise InputError now if a result could not be written to `out` later. Creates nothing."""
    remedy = "Choose another folder with --out."
    try:
        nearest = next(p for p in (out, *out.absolute().parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"Cannot write results to {out}: {nearest} is not a folder. {remedy}")
        # Not TemporaryFile, which on Windows retries almost for ever in a forbidden folder.
        probe = nearest / f"{WORK}-{os.urandom(8).hex()}"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write results to {out}: {error.strerror}. {remedy}") from error
    recover(out)
    for name in OWN_FOLDERS:
        folder = out / name
        if folder.is_symlink() or folder.is_file() or (folder.exists() and not _holds_result(out)):
            raise InputError(
                f"Results have a folder named {name}, and {folder} is not part of a result. "
                "Rename it, or choose another folder with --out."
            )


def recover(out: Path) -> None:
    """Finish a replacement that was cut short, if there is one."""
    if any((out / WORK / step).exists() for step in ("new", "entering", "refused")):
        with locked(out):
            pass


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Keep other runs from changing the result in `out`, after any recovery. May be nested."""
    if not out.is_dir() or not os.access(out / WORK if (out / WORK).exists() else out, os.W_OK):
        yield
        return
    (out / WORK).mkdir(exist_ok=True)
    lock = FileLock(out.resolve() / WORK / "lock", is_singleton=True)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        log.warning("Waiting for another run to finish with %s", out)
        lock.acquire()
    try:
        if lock.lock_counter == 1:
            _finish(out)
        yield
    finally:
        lock.release()


def _holds_result(out: Path) -> bool:
    if (out / DATABASE).exists() and (out / "model.npz").exists():
        return True
    try:
        return "format_version" in json.loads((out / SUMMARY).read_bytes())
    except (OSError, ValueError, TypeError):
        # The user may have deleted or damaged part of a result that we wrote.
        return (out / WORK / "replace.json").exists()


def _prepare(out: Path, staging: Path, keep: Collection[str], edited: bool) -> None:
    """Record which names are to leave, and make the staged files last through a power cut."""
    made = {path.name for path in staging.iterdir()}
    staying = set(keep) - made
    leaving = {*OWN_FILES, *OWN_FOLDERS, *newer_copies(out), *made} - staying
    if DATABASE in leaving:
        leaving.update(JOURNALS)
    for name in leaving.intersection(OWN_FOLDERS):
        for path in (out / name).rglob("*"):
            copy = staging / path.relative_to(out)
            if path.is_file() and path.suffix not in OWN_FOLDERS[name] and not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, copy)
    record = out / WORK / "replace.json"
    plan = {"leaving": sorted(leaving), "staying": sorted(staying), "ours": _holds_result(out)}
    record.write_text(json.dumps(plan | {"edited": edited}), encoding="utf-8")
    for path in (record, *staging.rglob("*")):
        # Best effort: read-only copies and some network drives refuse.
        with suppress(OSError), path.open("rb+") as file:
            os.fsync(file.fileno())


def _finish(out: Path) -> Path:
    """Carry a replacement from whichever step it has reached to its end."""
    work = out / WORK
    new, entering, refused, old = (work / n for n in ("new", "entering", "refused", "old"))
    for rubbish in ("writing", "rubbish"):
        shutil.rmtree(work / rubbish, ignore_errors=True)
    if not any(step.exists() for step in (new, entering, refused, old)):
        return out
    plan = json.loads((work / "replace.json").read_bytes())

    if new.exists():
        old.mkdir(exist_ok=True)
        try:
            for name in sorted(plan["leaving"], key=lambda name: (name != SUMMARY, name)):
                if os.path.lexists(out / name):
                    (out / name).rename(old / name)
        except OSError:
            _insist(new, refused)
        else:
            _insist(new, entering)

    if refused.exists():
        _move_in(old, out)
        aside = _set_aside(refused, out, "result", plan["staying"])
        log.warning("A file in %s is open in another program. The new result is in %s", out, aside)
        return aside

    _move_in(entering, out)
    if old.exists() and any(old.iterdir()):
        if not plan["ours"]:
            aside = _set_aside(old, out, "replaced", ())
            log.warning("Files of yours had the names of result files. They are now in %s", aside)
        elif any((old / name).exists() for name in JOURNALS):
            # Another program has it open for writing, perhaps with edits of the user's.
            aside = _set_aside(old, out, "previous", plan["staying"])
            log.warning("%s was open in another program. The old result is in %s", DATABASE, aside)
        elif plan.get("edited"):
            aside = _set_aside(old, out, "previous", plan["staying"])
            log.warning("The old result had edits of yours, so it was kept. It is in %s", aside)
    if old.exists():
        _insist(old, work / "rubbish")
        shutil.rmtree(work / "rubbish", ignore_errors=True)
    return out


def _move_in(source: Path, out: Path) -> None:
    if source.exists():
        # In reverse, so that a database is never there without its journal.
        for path in sorted(source.iterdir(), key=lambda p: (p.name != SUMMARY, p), reverse=True):
            _insist(path, out / path.name)
        source.rmdir()


def _set_aside(folder: Path, out: Path, label: str, staying: Collection[str]) -> Path:
    """Make `folder` a whole result of its own, under a visible name."""
    for name in staying:
        if (out / name).is_dir():
            shutil.copytree(out / name, folder / name, dirs_exist_ok=True)
        elif (out / name).exists():
            shutil.copy2(out / name, folder / name)
    stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    target, number = out / stem, 1
    while target.exists():
        number += 1
        target = out / f"{stem}-{number}"
    _insist(folder, target)
    return target


def _insist(source: Path, target: Path) -> None:
    """Rename, outwaiting the virus scanners that hold fresh files for a moment on Windows."""
    for pause in (0.05, 0.2, 0.5, 1, 2, None):
        try:
            source.rename(target)
        except OSError as error:
            if pause is None:
                raise GeoShelterError(
                    f"Could not move {source} to {target}: {error.strerror}. Nothing is lost: "
                    "close the programs that use the folder, and run the command again."
                ) from error
            time.sleep(pause)
        else:
            return
