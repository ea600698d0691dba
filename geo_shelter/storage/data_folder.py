"""Finds the files that a study names."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from geo_shelter._utils.hashing import checksum
from geo_shelter._utils.settings import Section
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.storage.input_checksum import input_checksum
from geo_shelter.storage.snapshots import Record, Snapshot, current_snapshot, read_snapshot

BOUNDARY = "fetched-boundary.geojson"
# The keys of [area] that decide which ground a download must cover.
_EXTENT_KEYS = {
    *("zones", "place", "osm_id", "box", "buffer_m"),
    *("where", "exclude", "layer", "crs"),
}


def default_data_folder(study_file: Path) -> Path:
    """Where a study's downloads go when no data folder is given."""
    return Path("data") / study_file.stem


def named_files(study: Study) -> dict[str, str]:
    """The files that a plan reads, by study key, the area first. Some may be optional."""
    names = {
        "area.zones": study.area.zones,
        "population.file": study.population.file,
        "sites.file": study.sites.file,
        "streets.lines": study.streets.lines,
        "streets.osm": study.streets.osm,
    }
    names |= {f"{key}.file": table.file for key, table in _tables_with_a_file(study)}
    return {key: name for key, name in names.items() if name is not None}


def optional_files(study: Study) -> set[str]:
    """The names of the files that the study can run without."""
    tables = _tables_with_a_file(study)
    keys = {f"{key}.file" for key, table in tables if getattr(table, "optional", False)}
    names = named_files(study)
    return {names[key] for key in keys} - {names[key] for key in names.keys() - keys}


def _tables_with_a_file(section: Section, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each table of the study, at any depth, that names a file. A plan does not read [stress]."""
    for field, value in section:
        items = enumerate(value) if isinstance(value, list) else [(None, value)]
        for index, table in items:
            key = prefix + (field if index is None else f"{field}.{index}")
            if isinstance(table, Section) and key != "stress":
                if getattr(table, "file", None) is not None:
                    yield key, table
                yield from _tables_with_a_file(table, f"{key}.")


class DataFolder:
    """A study's data folder: the analyst's own files, and snapshots of downloads. Reads only.

    Parameters
    ----------
    root
        The folder. It need not exist.
    study
        The study whose files are looked for.
    pinned
        The id of the snapshot to read in place of the current one.
    """

    def __init__(self, root: Path, study: Study, pinned: str | None = None) -> None:
        self.root = Path(root)
        self.study = study
        self.stored = read_snapshot(self.root, pinned) if pinned else current_snapshot(self.root)

    @classmethod
    def over(cls, root: Path, study: Study, stored: Snapshot | None) -> Self:
        """The folder as it would be if `stored` were its current snapshot."""
        folder = cls.__new__(cls)
        folder.root, folder.study, folder.stored = root, study, stored
        return folder

    @property
    def snapshot(self) -> str | None:
        """The id of the snapshot in use."""
        return self.stored.id if self.stored else None

    def find(self, name: str, key: str) -> Path:
        """The file called `name`, which the study gives under `key`."""
        path = self.locate(name)
        if path is None:
            raise InputError(self._not_found(name, key))
        self._check_download(name, path)
        return path

    def locate(self, name: str) -> Path | None:
        """The file called `name`, or None. A download for another area does not count."""
        if _is_absolute(name):
            return _file(Path(name).expanduser())
        return _file(self.root / name) or self.downloaded(name) or self.elsewhere(name)

    def downloaded(self, name: str) -> Path | None:
        """The snapshot's copy of a file, if it has one that holds good for the study's area."""
        if self.stored is None or name not in self.stored.files:
            return None
        area = self.stored.files[name].area
        wanted = self.area_key(name) if area is not None else None
        if wanted is not None and wanted != area:
            return None
        return _file(self.stored.folder / name)

    def elsewhere(self, name: str) -> Path | None:
        """The file beside the study or in the working folder."""
        return next((path for home in self._other_folders() if (path := _file(home / name))), None)

    def record(self, name: str) -> Record | None:
        """The source, date and licence of a file, if the one in use is a download."""
        if self.stored and self.locate(name) == self.stored.folder / name:
            return self.stored.files.get(name)
        return None

    def files_in_use(self) -> dict[str, str]:
        """`named_files`, without the optional files that are absent."""
        absent = {name for name in optional_files(self.study) if self.locate(name) is None}
        return {key: name for key, name in named_files(self.study).items() if name not in absent}

    def credits(self) -> list[str]:
        """The credit lines that the licences of the downloads in use ask for, each once."""
        return self._details("credit")

    def gaps(self) -> list[str]:
        """One line for each download in use whose server lacked a part of the area."""
        return self._details("warning")

    def _details(self, key: str) -> list[str]:
        records = [self.record(name) for name in (BOUNDARY, *named_files(self.study).values())]
        lines = (record.details.get(key) for record in records if record)
        return list(dict.fromkeys(line for line in lines if line))

    def warnings(self) -> list[str]:
        """The `gaps`, and one line for each input of which one copy hides another."""
        lines = self.gaps()
        for name in dict.fromkeys(named_files(self.study).values()):
            download = self.downloaded(name)
            if download is None:
                continue
            if own := _file(self.root / name):
                if checksum(own) != checksum(download):
                    lines.append(
                        f"Your own {own} is used, NOT the download in snapshot {self.snapshot}. "
                        "To use the download, move your file out of the data folder."
                    )
            elif (other := self.elsewhere(name)) and checksum(other) != checksum(download):
                lines.append(
                    f"The download of {name} in snapshot {self.snapshot} is used, NOT {other}. "
                    f"To use that file, move it into {self.root}."
                )
        return lines

    def boundary_path(self) -> Path | None:
        """The zones file or the fetched boundary. None for a box or an empty [area]."""
        area = self.study.area
        if area.zones is not None:
            return self.find(area.zones, "area.zones")
        if area.place is None and area.osm_id is None:
            return None
        path = self.downloaded(BOUNDARY)
        if path is None:
            key = "area.osm_id" if area.osm_id else "area.place"
            raise InputError(
                f"{key}: {self.root} has no boundary of {area.osm_id or area.place!r}. "
                "Download it with `geo-shelter fetch`, or give a polygon file as area.zones."
            )
        self._check_download(BOUNDARY, path)
        return path

    def area_key(self, name: str) -> dict[str, Any] | None:
        """What a download called `name` must have been made for. None when any will do."""
        area = self.study.area
        if name == BOUNDARY:
            return {"place": area.place, "osm_id": area.osm_id}
        outline_file = area.zones
        if (area.zones, area.place, area.osm_id, area.box) == (None,) * 4:
            outline_file = self.study.streets.osm or self.study.streets.lines
            if outline_file is None:
                return None
        if name == outline_file:
            return None
        key = area.model_dump(mode="json", include=_EXTENT_KEYS)
        key["margin_m"] = self.study.sites.margin_m or None
        if area.box is None:
            # The same name may come to hold other polygons.
            outline = self.locate(outline_file) if outline_file else self.downloaded(BOUNDARY)
            key["outline_sha256"] = outline and input_checksum(outline, "area.zones")
        return {field: value for field, value in key.items() if value not in (None, {})}

    def _other_folders(self) -> list[Path]:
        beside = [self.study.path.parent] if self.study.path else []
        return [*beside, Path.cwd()]

    def _check_download(self, name: str, path: Path) -> None:
        stored = self.stored
        in_snapshot = stored and name in stored.files and path == stored.folder / name
        if stored and in_snapshot and not stored.is_intact(name):
            raise InputError(
                f"{path} no longer matches its checksum. If you edited it, move it to "
                f"{self.root}, where your own files go. Otherwise run "
                "`geo-shelter fetch --refresh`."
            )

    def _not_found(self, name: str, key: str) -> str:
        if _is_absolute(name):
            return f"{key}: there is no file {name}. Correct the path."
        if self.stored and name in self.stored.files and _file(self.stored.folder / name):
            return (
                f"{key}: {name} in snapshot {self.stored.id} was downloaded for another area. "
                "Run `geo-shelter fetch` for this one."
            )
        stored = [self.stored.folder] if self.stored else []
        folders = [self.root, *stored, *self._other_folders()]
        places = dict.fromkeys(str(folder.resolve()) for folder in folders)
        names = {path.name for folder in folders for path in folder.glob("*.*")} - {name}
        close = difflib.get_close_matches(name, sorted(names), n=1, cutoff=0.8)
        hint = f" Did you mean {close[0]}?" if close else ""
        return (
            f"{key}: cannot find {name}; looked in {', '.join(places)}.{hint} "
            f"Correct {key}, put the file in the data folder, or name its folder with --data."
        )


def _is_absolute(name: str) -> bool:
    return Path(name).is_absolute() or name.startswith(("~/", "~\\"))


def _file(path: Path) -> Path | None:
    try:
        return path if path.is_file() else None
    except OSError:  # a name too long for the file system, or a folder that may not be read
        return None
