"""Decides what a data folder lacks. Slow libraries are imported only for a download."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geo_shelter.config.study import Study
from geo_shelter.download import sample, sources
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder, named_files, optional_files


def fetch(
    study: Study, root: Path, *, refresh: bool = False, say: Callable[[str], None]
) -> DataFolder:
    """Get what the study needs and the data folder lacks.

    Parameters
    ----------
    study
        The study.
    root
        The data folder. It is not written to when nothing is lacking.
    refresh
        Download everything again into a new snapshot, and say what changed.
    say
        Takes each line of progress and each warning.

    Raises
    ------
    InputError
        If a file is missing that no server supplies. No server is asked in that case.
    DownloadError
        If a server gives no usable answer. The current snapshot stays as it was.
    """
    root = Path(root)
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. Give a folder with --data.")
    if study.sample_seed is not None:
        _keep_sample(root, study.sample_seed, say)
    folder = _open(root, study, refresh, say)
    names = _wanted(folder, refresh)
    if names and optional_files(study).issuperset(names) and _is_read_only(root):
        say(
            f"Warning: {', '.join(names)} cannot be downloaded, because {root} is read-only. "
            "The study runs without it. To get it, give a folder that can be written with --data."
        )
    elif names:
        from geo_shelter.download.refresh import take_snapshot

        with writing(root, say):
            # Another process may have fetched while this one waited.
            folder = _open(root, study, refresh, lambda _: None)
            if names := _wanted(folder, refresh):
                folder = take_snapshot(folder, names, refresh=refresh, say=say)
    if refresh:
        for name in named_files(study).values():
            if not study.fictional and folder.locate(name) and not folder.downloaded(name):
                say(f"Not refreshed, since it is your own file: {folder.locate(name)}")
        if study.fictional:
            say("The town is fictional, so there is nothing to download.")
    for line in [*_idle_switches(study), *_surface_taken_for_ground(folder), *folder.warnings()]:
        say(f"Warning: {line}")
    return folder


@contextmanager
def writing(root: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Create the data folder, and be the only process that writes to it."""
    from filelock import FileLock, Timeout

    lock = FileLock(root / ".lock")
    try:
        root.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another fetch into {root}.")
            lock.acquire()
    except OSError as error:
        raise InputError(
            f"Cannot write to the data folder {root} ({error.strerror}), and the study needs "
            "files that are not in it. Check the study's file names, or give a folder that can "
            "be written with --data."
        ) from None
    try:
        yield
    except OSError as error:
        raise GeoShelterError(f"Cannot store files in {root}: {error}.") from error
    finally:
        lock.release()


def _open(root: Path, study: Study, refresh: bool, say: Callable[[str], None]) -> DataFolder:
    try:
        return DataFolder(root, study)
    except InputError:
        if not refresh:
            raise
        say(f"The current snapshot of {root} cannot be read; starting a new one.")
        return DataFolder.over(root, study, None)


def _keep_sample(root: Path, seed: int, say: Callable[[str], None]) -> None:
    if not sample.is_generated(root, seed):
        with writing(root, say):
            if not sample.is_generated(root, seed):
                sample.generate(root, seed, say)
    if edited := sample.edited(root):
        say(f"Using your edited {', '.join(edited)} in {root}.")


def _wanted(folder: DataFolder, refresh: bool) -> list[str]:
    """The files to download, the area's outline first."""
    study = folder.study
    names = []
    named_place = study.area.place is not None or study.area.osm_id is not None
    if named_place and (refresh or folder.downloaded(BOUNDARY) is None):
        names.append(BOUNDARY)
    for key, name in named_files(study).items():
        path = folder.locate(name)
        if (source := sources.source_of(study, key, name)) is None:
            if path is None and name not in optional_files(study):
                folder.find(name, key)
        # A download would hide the analyst's file beside the study, so that one is left alone.
        elif path is None or (refresh and not _is_outside(folder, name, path)):
            names.append(name)
            sources.require_library(source)
    return list(dict.fromkeys(names))


def _is_outside(folder: DataFolder, name: str, path: Path) -> bool:
    return path not in (folder.root / name, folder.downloaded(name))


def _is_read_only(root: Path) -> bool:
    existing = next(folder for folder in (root, *root.resolve().parents) if folder.exists())
    # An administrator may write anywhere, but a folder that is marked read-only is left alone.
    # On Windows that mark means something else.
    marked = os.name != "nt" and not existing.stat().st_mode & 0o222
    return marked or not os.access(existing, os.W_OK)


def _surface_taken_for_ground(folder: DataFolder) -> list[str]:
    elevation = folder.study.walking.elevation
    if elevation is None or elevation.model == "surface":
        return []
    record = folder.record(elevation.file)
    if record is None or record.licence != sources.COPERNICUS.licence:
        return []
    return [
        f"{elevation.file} is from Copernicus and includes buildings and trees, so its slopes "
        'will be false. Set walking.elevation.model = "surface".'
    ]


def _idle_switches(study: Study) -> list[str]:
    """A line for each global source that is turned on, where the study gives no input at all."""
    given = set(named_files(study))
    if study.population.total is not None or study.population.column is not None:
        given.add("population.file")
    return [
        f"fetch.{switch} is true, but {source.name} is not used. To use it, set {key} to a file "
        f"name that ends in {source.suffixes[0]}, with no folder."
        for key, (switch, source) in sources.GLOBAL_SOURCES.items()
        if getattr(study.fetch, switch) and key not in given
    ]
