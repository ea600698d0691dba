"""Builds a snapshot aside, checks it, and only then makes it the current one."""

import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from geo_shelter._utils.hashing import checksum
from geo_shelter.download import contents, extent, nominatim, rasters, sources, taiwan_services
from geo_shelter.download.changes import describe_changes
from geo_shelter.download.client import RequestFailed
from geo_shelter.download.sources import Source
from geo_shelter.errors import DownloadError, GeoShelterError, InputError
from geo_shelter.storage import snapshots
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder, named_files, optional_files
from geo_shelter.storage.parts import Parts
from geo_shelter.storage.snapshots import Record, Snapshot


def take_snapshot(
    before: DataFolder,
    names: list[str],
    *,
    refresh: bool,
    say: Callable[[str], None],
    place: nominatim.Match | None = None,
    optional: Collection[str] = (),
) -> DataFolder:
    """Get `names` and keep the rest.

    `place` is a boundary that has been looked up already. If a file in `optional` cannot be had,
    there is only a warning, as for the study's own optional files.
    """
    root, study = before.root, before.study
    with snapshots.staging(root) as scratch:
        draft = _Draft(before, Snapshot(scratch, {}), refresh, say)
        draft.carry_over(skip=names)
        optional = {*optional, *optional_files(study)}
        added = [name for name in names if draft.add(name, place, name in optional)]
        if not added:
            return before
        draft.carry_over(skip=list(draft.staged.files), only=names)
        changes = describe_changes(before, draft.folder, added) if refresh else []
        after = DataFolder.over(root, study, snapshots.publish(draft.staged))
    draft.discard_parts(added)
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
        self._parts = Parts.of_data_folder(before.root)
        self._overpass_history = self._parts.group("Overpass's history")
        self._sources = {
            name: source
            for key, name in named_files(self.study).items()
            if (source := sources.source_of(self.study, key, name))
        }

    def carry_over(self, skip: list[str], only: list[str] | None = None) -> None:
        """Keep earlier downloads, which another study in this folder may need."""
        old = self.before.stored
        if old is None:
            return
        for name in (old.files.keys() & (only or old.files)) - set(skip):
            if old.is_intact(name):
                self._copy(old, name, old.files[name])
            elif (old.folder / name).exists():
                self.say(f"Warning: {old.folder / name} was altered, and is not carried over.")

    def add(self, name: str, place: nominatim.Match | None, optional: bool) -> bool:
        """Get one file. False if it is optional and could not be had."""
        if name == BOUNDARY:
            self._add_boundary(place)
            return True
        source = self._sources[name]
        try:
            with self._parts_of(name) as parts:
                if source in (sources.TAIPEI, sources.DOOR_PLATES):
                    self._add_taiwan(name, source, parts, optional)
                else:
                    self._add_for_area(name, source, parts)
        except DownloadError as error:
            if not optional:
                raise
            self.staged.files.pop(name, None)
            (self.staged.folder / name).unlink(missing_ok=True)
            instead = "keeps its earlier copy" if self.before.locate(name) else "runs without it"
            self.say(f"Warning: {name} could not be downloaded, so the study {instead}. {error}")
            return False
        return True

    def discard_parts(self, names: list[str]) -> None:
        """The snapshot now holds these files, so a later fetch must not use their parts."""
        for name in names:
            for refresh in (True, False):
                self._group(name, refresh).discard()
            if self._sources.get(name) == sources.OPENSTREETMAP:
                self._overpass_history.discard()

    def _group(self, name: str, refresh: bool) -> Parts:
        # A refresh promises new data, so it resumes only another refresh.
        return self._parts.group(f"{name} {refresh}")

    @contextmanager
    def _parts_of(self, name: str) -> Iterator[Parts]:
        parts = self._group(name, self.refresh)
        try:
            yield parts
        except RequestFailed as error:
            if all(
                p.parent == self._overpass_history.folder for p in self._parts.folder.glob("*/*")
            ):
                raise
            raise RequestFailed(
                f"{error} What was downloaded is kept for a day, and the same command goes on "
                "from there."
            ) from None
        except GeoShelterError:
            parts.discard()  # they came whole and cannot be used, so the next try must ask anew
            raise

    def _add_boundary(self, match: nominatim.Match | None) -> None:
        study, area = self.study, self.study.area
        wanted = self.folder.area_key(BOUNDARY)
        known = next((s for s in self._holding(BOUNDARY) if s.files[BOUNDARY].area == wanted), None)
        if match is None and known and not self.refresh:
            self._reuse(known, BOUNDARY)
            return
        if match is None:
            # A name may match another place next year; its id does not.
            osm_id = area.osm_id or (known.files[BOUNDARY].details.get("osm_id") if known else None)
            self.say(f"Downloading the boundary of {area.place or osm_id} from Nominatim.")
            match = nominatim.find_place(
                study.fetch, self.say, name=area.place, osm_id=osm_id, language=study.language
            )
        nominatim.write_boundary(match, self.staged.folder / BOUNDARY)
        details = {"osm_id": match.osm_id, "name": match.full_name}
        self._record(BOUNDARY, sources.OPENSTREETMAP, match.source, details, wanted)

    def _add_for_area(self, name: str, source: Source, parts: Parts) -> None:
        outline = contents.outline(self.folder)
        extent.check_size(outline, "[area]")
        # Sites in the margin need streets too.
        around_m = self.study.area.buffer_m + self.study.sites.margin_m
        ground = extent.buffered(outline, around_m)
        if not self.refresh:
            for old in self._holding(name):
                record = old.files[name]
                tiles = record.details.get("tiles", [])
                if record.licence == source.licence and extent.covers(tiles, ground):
                    self._reuse(old, name)
                    return
            if self.before.stored and name in self.before.stored.files:
                self.say(f"The stored {name} is gone, or does not cover this area.")
        self.say(
            f"Downloading {name} from {source.name}, for {extent.square_km(outline):,.1f} km² "
            f"and {around_m:g} m around it."
        )
        url, details = self._download(source, ground, self.staged.folder / name, parts)
        self._record(name, source, url, details, self.folder.area_key(name))

    def _download(
        self, source: Source, ground: BaseGeometry, path: Path, parts: Parts
    ) -> tuple[str, dict[str, Any]]:
        # osmnx and pyarrow are slow to import, and most downloads need only one of them.
        tiles, settings = extent.tiles(ground), self.study.fetch
        if source == sources.OPENSTREETMAP:
            from geo_shelter.download.overpass import download_osm

            return download_osm(tiles, path, settings, self.say, parts, self._overpass_history)
        if source == sources.OVERTURE:
            from geo_shelter.download.overture import download_buildings as download
        elif source == sources.GHS_POP:
            download = rasters.download_population
        else:
            download = rasters.download_terrain
        url, details = download(extent.union(tiles), path, settings, self.say, parts)
        return url, details | {"tiles": tiles}

    def _add_taiwan(self, name: str, source: Source, parts: Parts, optional: bool) -> None:
        self.say(f"Downloading {name} from {source.name}.")
        path, settings = self.staged.folder / name, self.study.fetch
        if source == sources.DOOR_PLATES:
            url, details = taiwan_services.download_door_plates(
                path, settings, self.say, parts, optional=optional
            )
            self._record(name, source, url, details, None)
        else:
            url, details = taiwan_services.download(path, settings, self.say, parts)
            self._record(name, source, url, details, None)
            contents.check_download(self.folder, path, url)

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
        source: Source,
        url: str,
        details: dict[str, Any],
        area: dict[str, Any] | None,
    ) -> None:
        path = self.staged.folder / name
        self.staged.files[name] = Record(
            sha256=checksum(path),
            bytes=path.stat().st_size,
            fetched=snapshots.now(),
            source=url,
            licence=source.licence,
            area=area,
            details={"credit": source.credit} | details,
        )
