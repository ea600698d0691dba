"""Says how fresh downloads differ from the files that were in use."""

from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path

import osmium
import shapely
from shapely.geometry.base import BaseGeometry

from geo_shelter._utils.hashing import checksum
from geo_shelter.download import contents, extent
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder

_LARGE_LOSS = 0.2
_LISTED = 5


def describe_changes(before: DataFolder, after: DataFolder, names: list[str]) -> list[str]:
    """A line for each kind of input, counted inside the study's area. `names` were downloaded."""
    study, lines = after.study, []
    compared = {BOUNDARY, study.area.zones, study.streets.osm}
    compared |= {study.population.file, study.sites.file}
    for name in names:
        old = before.downloaded(name) if name == BOUNDARY else before.locate(name)
        new = after.downloaded(name)
        if old is None or new is None:
            lines.append(f"{name}: new, with no earlier copy to compare.")
            continue
        try:
            if name not in compared:
                same = checksum(old) == checksum(new)
                lines.append(f"{name}: {'no change' if same else 'changed'}.")
            if name in (BOUNDARY, study.area.zones):
                lines += _boundary(after, old, new)
            if name == study.streets.osm:
                lines += _map(contents.outline(after), old, new)
            if name == study.population.file:
                lines += _people(contents.people(before, old), contents.people(after, new))
            if name == (study.sites.file or study.streets.osm):
                log = ReadLog()
                lines += _sites(contents.sites(before, old), contents.sites(after, new, log))
                lines += [f"Warning: {text}" for text in log.warnings if "sites.overrides" in text]
        except (InputError, RuntimeError) as error:  # pyosmium raises the second
            lines.append(f"{name}: cannot be compared with the earlier copy: {error}")
    return lines


def _boundary(folder: DataFolder, old: Path, new: Path) -> list[str]:
    was, now = (contents.zones(folder, path).to_crs(4326) for path in (old, new))
    sizes = [f"{extent.square_km(zones.union_all()):,.2f}" for zones in (was, now)]
    if len(was) == len(now) and was.geom_equals_exact(now, 1e-7).all():
        return [f"Area: {sizes[1]} km², no change."]
    return [f"Area: {len(was):,} -> {len(now):,} zones, {sizes[0]} -> {sizes[1]} km²."]


def _map(outline: BaseGeometry, old: Path, new: Path) -> list[str]:
    was, now = _features(old, outline), _features(new, outline)
    lines = []
    for label, key in (("Streets", "highway"), ("Buildings", "building")):
        lines.append(f"{label}: {_difference(was[key], now[key])}.")
        lines += _warn_of_large_loss(label, len(was[key]), len(now[key]))
    return lines


def _features(path: Path, outline: BaseGeometry) -> dict[str, dict[Hashable, int]]:
    """For streets and for buildings, each one's id and a hash of its shape and tags."""
    found: dict[str, dict[Hashable, int]] = {"highway": {}, "building": {}}
    shapely.prepare(outline)
    # On Windows, libosmium cannot open a path with characters outside the code page.
    buffer = osmium.io.FileBuffer(path.read_bytes(), path.suffix.lower().removeprefix("."))
    reader = (
        osmium.FileProcessor(buffer)
        .with_areas(osmium.filter.KeyFilter("building"))
        .with_filter(osmium.filter.EntityFilter(osmium.osm.WAY | osmium.osm.AREA))
        .with_filter(osmium.filter.KeyFilter(*found))
    )
    for item in reader:
        if isinstance(item, osmium.osm.Way) and "highway" in item.tags:
            kind, nodes = "highway", list(item.nodes)
        elif isinstance(item, osmium.osm.Area) and "building" in item.tags:
            kind, nodes = "building", [node for ring in item.outer_rings() for node in ring]
        else:
            continue
        points = tuple((node.lon, node.lat) for node in nodes if node.location.valid())
        if points and shapely.intersects_xy(outline, points).any():
            found[kind][item.id] = hash((points, frozenset(dict(item.tags).items())))
    return found


def _difference(was: Mapping[Hashable, int], now: Mapping[Hashable, int]) -> str:
    added, removed = len(now.keys() - was.keys()), len(was.keys() - now.keys())
    changed = sum(was[key] != now[key] for key in was.keys() & now.keys())
    if not added + removed + changed:
        return f"{len(now):,}, no change"
    return (
        f"{len(was):,} -> {len(now):,} ({added:,} added, {removed:,} removed, {changed:,} changed)"
    )


def _people(was: Mapping[str, int], now: Mapping[str, int]) -> list[str]:
    old, new = sum(was.values()), sum(now.values())
    moved = {zone: now.get(zone, 0) - was.get(zone, 0) for zone in {**was, **now}}
    largest = sorted((z for z in moved if moved[z]), key=lambda zone: -abs(moved[zone]))
    if not largest:
        return [f"People: {new:,}, no change."]
    listed = ", ".join(f"{zone} {moved[zone]:+,}" for zone in largest[:_LISTED])
    return [
        f"People: {old:,} -> {new:,} (most in {listed}).",
        *_warn_of_large_loss("People", old, new),
    ]


def _sites(was: list[contents.Site], now: list[contents.Site]) -> list[str]:
    # Published ids repeat and get renumbered, so a site is known by its name and position.
    gone, come = Counter(was) - Counter(now), Counter(now) - Counter(was)
    old, new = (sum(site.capacity for site in sites) for sites in (was, now))
    if not gone and not come:
        return [f"Sites: {len(now):,} with {new:,} places, no change."]
    left, arrived = (
        Counter((site.name, site.lon, site.lat) for site in sites.elements())
        for sites in (gone, come)
    )
    lines = [
        f"Sites: {len(was):,} -> {len(now):,} ({(arrived - left).total():,} added, "
        f"{(left - arrived).total():,} removed, {(left & arrived).total():,} with a new "
        f"capacity); places: {old:,} -> {new:,}."
    ]
    for label, sites in (("added", arrived - left), ("removed", left - arrived)):
        if sites:
            names = [name or "(no name)" for name, _, _ in sites.elements()]
            more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
            lines.append(f"  {label}: {', '.join(names[:_LISTED])}{more}")
    return lines + _warn_of_large_loss("Places", old, new)


def _warn_of_large_loss(label: str, old: int, new: int) -> list[str]:
    if new >= old * (1 - _LARGE_LOSS):
        return []
    return [
        f"Warning: {label.lower()} fell by {1 - new / old:.0%}. "
        "Check the new data before you rely on it."
    ]
