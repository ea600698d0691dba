"""Builds a snapshot aside, checks it, and only then makes it the current one."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from geo_shelter._utils.hashing import checksum
from geo_shelter.download import contents, extent, nominatim, overpass, taiwan_services
from geo_shelter.download.changes import describe_changes
from geo_shelter.errors import InputError
from geo_shelter.storage import snapshots
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder
from geo_shelter.storage.snapshots import Record, Snapshot

OSM_LICENCE = "© OpenStreetMap contributors, ODbL 1.0"


def take_snapshot(
    before: DataFolder,
    names: list[str],
    *,
    refresh: bool,
    say: Callable[[str], None],
    place: nominatim.Match | None = None,
) -> DataFolder:
    """Get `names` and keep the rest. `place` is a boundary that has been looked up already."""
    root, study = before.root, before.study
    with snapshots.staging(root) as scratch:
        draft = _Draft(before, Snapshot(scratch, {}), refresh, say)
        draft.carry_over(skip=names)
        for name in names:
            if name == BOUNDARY:
                draft.add_boundary(place)
            elif name == study.streets.osm:
                draft.add_osm(name)
            else:
                draft.add_taiwan(name)
        changes = describe_changes(before, draft.folder, names) if refresh else []
        after = DataFolder.over(root, study, snapshots.publish(draft.staged))
    kept = f" The previous one, {before.snapshot}, is kept." if before.snapshot else ""
    say(f"Stored snapshot {after.snapshot} in {root}.{kept}")
    for line in changes:
        say(line)
    return after


class _Draft:
    """A snapshot in the making. `folder` sees it as if it were current."""

    def __init__(
        self, before: DataFolder, staged: Snapshot, refresh: bool, say: Callable[[str], None]
    ) -> None:
        self.before, self.staged, self.refresh, self.say = before, staged, refresh, say
        self.study = before.study
        self.folder = DataFolder.over(before.root, before.study, staged)

    def carry_over(self, skip: list[str]) -> None:
        """Keep earlier downloads, which another study in this folder may need."""
        old = self.before.stored
        if old is None:
            return
        for name in old.files.keys() - skip:
            if old.is_intact(name):
                self._copy(old, name, old.files[name])
            elif (old.folder / name).exists():
                self.say(f"Warning: {old.folder / name} was altered, and is not carried over.")

    def add_boundary(self, match: nominatim.Match | None) -> None:
        area = self.study.area
        wanted = self.folder.area_key(BOUNDARY)
        known = next((s for s in self._holding(BOUNDARY) if s.files[BOUNDARY].area == wanted), None)
        if match is None and known and not self.refresh:
            self._reuse(known, BOUNDARY)
            return
        if match is None:
            # A name may match another place next year; its id does not.
            osm_id = area.osm_id or (known.files[BOUNDARY].details.get("osm_id") if known else None)
            self.say(f"Downloading the boundary of {area.place or osm_id} from Nominatim.")
            match = nominatim.find_place(self.study.fetch, self.say, name=area.place, osm_id=osm_id)
        nominatim.write_boundary(match, self.staged.folder / BOUNDARY)
        details = {"osm_id": match.osm_id, "name": match.full_name}
        self._record(BOUNDARY, match.source, OSM_LICENCE, details, wanted)

    def add_osm(self, name: str) -> None:
        outline = contents.outline(self.folder)
        extent.check_size(outline, "[area]")
        # Sites in the margin need streets too.
        around_m = self.study.area.buffer_m + self.study.sites.margin_m
        ground = extent.buffered(outline, around_m)
        if not self.refresh:
            for old in self._holding(name):
                if extent.covers(old.files[name].details.get("tiles", []), ground):
                    self._reuse(old, name)
                    return
            if self.before.stored and name in self.before.stored.files:
                self.say(f"The stored {name} is gone, or does not cover this area.")
        self.say(
            f"Downloading {name} from Overpass: streets and buildings of "
            f"{extent.square_km(outline):,.1f} km², and {around_m:g} m around it."
        )
        path = self.staged.folder / name
        source, details = overpass.download_osm(
            extent.tiles(ground), path, self.study.fetch, self.say
        )
        self._record(name, source, OSM_LICENCE, details, self.folder.area_key(name))

    def add_taiwan(self, name: str) -> None:
        self.say(f"Downloading {name} from Taiwan's open data.")
        path = self.staged.folder / name
        source, details = taiwan_services.download(name, path, self.study.fetch, self.say)
        self._record(name, source, taiwan_services.LICENCE, details, None)
        contents.check_download(self.folder, path, source)

    def _holding(self, name: str) -> Iterator[Snapshot]:
        """The snapshots with an intact copy of a file, newest first."""
        for snapshot_id in reversed(snapshots.snapshot_ids(self.before.root)):
            try:
                old = snapshots.read_snapshot(self.before.root, snapshot_id)
            except InputError:
                continue
            if old.is_intact(name):
                yield old

    def _reuse(self, old: Snapshot, name: str) -> None:
        record = old.files[name]
        self.say(f"Reusing {name} of {record.fetched[:10]}, which covers this area.")
        self._copy(old, name, replace(record, area=self.folder.area_key(name)))

    def _copy(self, old: Snapshot, name: str, record: Record) -> None:
        shutil.copyfile(old.folder / name, self.staged.folder / name)
        self.staged.files[name] = record

    def _record(
        self,
        name: str,
        source: str,
        licence: str,
        details: dict[str, Any],
        area: dict[str, Any] | None,
    ) -> None:
        path: Path = self.staged.folder / name
        self.staged.files[name] = Record(
            sha256=checksum(path),
            bytes=path.stat().st_size,
            fetched=snapshots.now(),
            source=source,
            licence=licence,
            area=area,
            details=details,
        )
