"""Decides what a data folder lacks. It imports the slow libraries only to get something."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geo_shelter.config.study import Study
from geo_shelter.download import sample
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder, named_files

TAIPEI_FILES = ("villages.zip", "population.csv", "air_raid_shelters.csv")
_OSM_NAME = re.compile(r"[^/\\:]+\.(osm|pbf)")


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
    if _wanted(folder, refresh):
        from geo_shelter.download.refresh import take_snapshot

        with writing(root, say):
            # Another process may have fetched while this one waited.
            folder = _open(root, study, refresh, lambda _: None)
            if names := _wanted(folder, refresh):
                folder = take_snapshot(folder, names, refresh=refresh, say=say)
    if refresh:
        for name in named_files(study).values():
            if not study.fictional and folder.downloaded(name) is None:
                say(f"Not refreshed, since it is your own file: {folder.locate(name)}")
        if study.fictional:
            say("The town is fictional, so there is nothing to download.")
    for line in folder.warnings():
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
        if not _has_server(study, key, name):
            if path is None:
                folder.find(name, key)
        # A download would hide the analyst's file beside the study, so that one is left alone.
        elif path is None or (refresh and not _is_outside(folder, name, path)):
            names.append(name)
    return list(dict.fromkeys(names))


def _is_outside(folder: DataFolder, name: str, path: Path) -> bool:
    return path not in (folder.root / name, folder.downloaded(name))


def _has_server(study: Study, key: str, name: str) -> bool:
    if study.fictional:
        return False
    if key == "streets.osm":
        area = study.area
        has_area = any(
            given is not None for given in (area.zones, area.place, area.osm_id, area.box)
        )
        return has_area and bool(_OSM_NAME.fullmatch(name))
    return study.fetch.taipei_open_data and name in TAIPEI_FILES
