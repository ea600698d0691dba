"""Starts a study for any place."""

import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd

from geo_shelter.config.formats import FORMAT_VERSION
from geo_shelter.config.loading import apply_overrides, validate
from geo_shelter.config.study import Study
from geo_shelter.download import contents, extent, nominatim
from geo_shelter.download.client import printable
from geo_shelter.download.fetch import writing
from geo_shelter.download.global_inputs import add_global_inputs
from geo_shelter.download.refresh import take_snapshot
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm import boundaries
from geo_shelter.inputs.osm.formats import is_map_file
from geo_shelter.inputs.population.estimates import estimate_people, estimate_warning
from geo_shelter.inputs.population.residents import read_population
from geo_shelter.readers.log import ReadLog
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder, default_data_folder
from geo_shelter.workflows.study_template import commented_study

_OSM_ID = re.compile(r"(?i)(?:.*openstreetmap\.org/)?(r|w|n|relation/|way/|node/)(\d+)(?:#.*)?")
_NUMBERS = re.compile(r"[\[(]?\s*[-+]?[\d.]+([\s,]+[-+]?[\d.]+)+\s*[\])]?")
_LAYER_SUFFIXES = {".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz"}
_MAP_SUFFIXES = {".osm", ".pbf", ".graphml"}
_MAP_ENDING = re.compile(r"(?i)(\.(osm|pbf|xml|json|graphml))+$")


class _MapArea(NamedTuple):
    """An administrative boundary of the user's map file."""

    boundary: boundaries.Boundary
    zones: gpd.GeoDataFrame
    population: int | None


def init_study(
    place: str,
    path: Path | None,
    *,
    settings: Sequence[str] = (),
    data: Path | None = None,
    boundary: str | None = None,
    global_data: bool | None = None,
    say: Callable[[str], None],
) -> Path:
    """Write a commented study that runs, and return its path.

    Parameters
    ----------
    place
        A name, an OSM id such as R123, a box "west,south,east,north", a polygon file, or an OSM
        or GraphML file.
    path
        The file to write, which must not exist. By default it is named after the place.
    settings
        Texts such as ``"population.total=80000"``, which are written into the study.
    data
        The data folder of later runs. What is downloaded now is stored there.
    boundary
        With an OSM file, the name or id of the administrative boundary in it to plan for, or
        "none" for all that the file covers. By default the file's main boundary is chosen. Its
        zones are written beside the study.
    global_data
        Whether to download Overture's buildings, GHS-POP's people and Copernicus's terrain, and
        to use those that can be had. By default this is done unless `place` is a map file.
    say
        Takes each line about what matched and what was assumed.
    """
    given, name = _understand(place.strip(), data)
    if path is not None:
        path = Path(path)
        _refuse_to_overwrite(path)
    match = None
    # Bad settings stop here, before any request.
    first: Study = validate(Study, _draft(name, given, "area", settings), "--set")
    mapped = None
    if "osm" in given and not any(
        getattr(first.area, k) for k in ("zones", "place", "osm_id", "box")
    ):
        mapped = _area_in_map(Path(given["osm"]), name, boundary, say)
    elif boundary is not None:
        raise InputError(
            "--boundary chooses among the boundaries in an OSM file. Give such a file as PLACE, "
            "and set no other area."
        )
    if first.area.place is not None or first.area.osm_id is not None:
        area, language = first.area, first.language
        match = nominatim.find_place(
            first.fetch, say, name=area.place, osm_id=area.osm_id, language=language
        )
        name = match.name
    path = path or Path(f"{_slug(mapped.boundary.name if mapped and boundary else name)}.toml")
    _refuse_to_overwrite(path)
    for key in given.keys() & {"zones", "osm"}:
        given[key] = _as_seen_from(path, Path(given[key]))
    zones_path = path.with_name(f"{path.stem}-zones.geojson")
    if mapped:
        _refuse_to_overwrite(zones_path)
        name, given["zones"] = mapped.boundary.name, zones_path.name

    draft = _draft(name, given, _slug(path.stem), settings)
    if match:
        draft["area"].pop("place", None)
        draft["area"] = {"osm_id": match.osm_id} | draft["area"]
    study: Study = validate(Study, draft, "--set")
    study._path = path.resolve()
    folder = DataFolder(data or default_data_folder(path), study)
    known = match or (mapped.boundary if mapped else None)
    outline = known.outline if known else contents.outline(folder)
    assert outline is not None
    extent.check_size(outline, f"The area {name}")
    size = extent.square_km(outline)
    if match is None:
        west, south, east, north = outline.bounds
        say(
            f"The area covers {size:,.2f} km², from longitude {west:.4f} to {east:.4f} "
            f"and latitude {south:.4f} to {north:.4f}."
        )
    notes = {"area": str(known) if known else f"{size:,.2f} km²"}
    people = study.population
    needs_people = people.file is None and people.total is None and people.column is None
    if needs_people and not mapped and (counted := _people_in_zones_file(folder)):
        needs_people, notes["population"] = False, counted
        say(counted)
    if match:
        with writing(folder.root, say):
            current = DataFolder(folder.root, study)
            take_snapshot(current, [BOUNDARY], refresh=False, say=say, place=match)
    if mapped:
        _write_new(zones_path, mapped.zones.to_json(drop_id=True, ensure_ascii=False))
    try:
        modelled = None
        if global_data or (global_data is None and "osm" not in given):
            modelled = add_global_inputs(draft, folder, with_people=needs_people, say=say)
        elif global_data is None:
            say("To download people, buildings and terrain for this area, add --global-data.")
        if needs_people:
            tagged = mapped.population if mapped else match.population if match else None
            notes["population"] = _settle_population(draft, modelled, tagged, size, say)
        _write_new(path, commented_study(draft, notes))
    except BaseException:
        if mapped:
            zones_path.unlink()  # or the next try would refuse to overwrite it
        raise
    return path


def _settle_population(
    draft: dict[str, Any],
    modelled: int | None,
    tagged: int | None,
    km2: float,
    say: Callable[[str], None],
) -> str:
    """Say what GHS-POP counts or, without it, put an estimate in `draft`. Returns the note."""
    if modelled is not None:
        note = f"GHS-POP puts {modelled:,} people in the area. This is a model's estimate."
        if tagged:
            note += f" OpenStreetMap's figure is {tagged:,}."
        say(note)
        return note
    total, label = estimate_people(tagged, km2)
    draft.setdefault("population", {})["total"] = total
    draft["credits"] = [*draft.get("credits", []), label]
    say(f"Warning: {estimate_warning(label)}")
    return label


def _area_in_map(
    file: Path, name: str, wanted: str | None, say: Callable[[str], None]
) -> _MapArea | None:
    """The boundary to plan for, or None for all that the file covers."""
    if wanted is not None and wanted.lower() == "none":
        return None
    found = boundaries.read_boundaries(file)
    if wanted is None:
        chosen = boundaries.default_boundary(found, name)
    else:
        chosen = boundaries.named_boundary(found, wanted, file)
    parts = boundaries.subdivisions(chosen, found) if chosen else []
    lines = [f"The area is {chosen}." if chosen else f"The area is all that {file.name} covers."]
    if parts:
        lines.append(f"Its zones are {boundaries.listed(parts)}.")
    if others := [other for other in found if other is not chosen and other not in parts]:
        lines.append(f"The file's other boundaries are {boundaries.listed(others)}.")
    if found and wanted is None:
        lines.append("To choose another area, add --boundary with a name, an id or the word none.")
    for line in lines:
        say(printable(line, 2000))
    if chosen is None:
        return None
    zones, counts = (
        boundaries.zones_of(chosen, parts),
        [p.population for p in parts if p.population],
    )
    population = chosen.population or (sum(counts) if len(counts) == len(zones) else None)
    return _MapArea(chosen, zones, population)


def _understand(place: str, data: Path | None) -> tuple[dict[str, Any], str]:
    """The key of [area], or streets.osm, that PLACE stands for, and a name for it."""
    if not place:
        raise InputError("PLACE is empty. Give a name, an OSM id, a box or a polygon file.")
    for file in (Path(os.path.expanduser(place)), *([data / place] if data else [])):  # noqa: PTH111
        if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises on a long name)
            is_map = file.suffix.lower() in _MAP_SUFFIXES or is_map_file(file)
            return {"osm" if is_map else "zones": str(file)}, _MAP_ENDING.sub("", file.stem)
    if Path(place).suffix.lower() in _LAYER_SUFFIXES | _MAP_SUFFIXES | {".gz", ".bz2"}:
        raise InputError(f"{place}: there is no such file. Correct the path.")
    plain = unicodedata.normalize("NFKC", place).replace("−", "-")
    if found := _OSM_ID.fullmatch(plain):
        osm_id = f"{found[1][0].upper()}{int(found[2])}"
        if osm_id.startswith("N"):
            raise InputError(f"{place} is a point. Give the id of a relation (R) or a way (W).")
        return {"osm_id": osm_id}, osm_id
    if _NUMBERS.fullmatch(plain) and "," in plain:
        return {"box": _box(plain)}, "My area"
    return {"place": place}, place


def _box(text: str) -> list[float]:
    try:
        west, south, east, north = map(float, re.findall(r"[-+]?[\d.]+", text))
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return [west, south, east, north]
    except ValueError:
        pass
    raise InputError(
        f"{text} is not a box. Give west,south,east,north in degrees, longitude first, "
        "as in 24.93,60.16,24.96,60.18."
    )


def _draft(name: str, given: dict[str, Any], stem: str, settings: Sequence[str]) -> dict[str, Any]:
    area = dict(given)
    streets = area.pop("osm", f"{stem}.osm.pbf")
    draft: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "area": area,
        "streets": {"osm": streets},
        "sites": {"currency": "$"},
    }
    apply_overrides(draft, settings)
    return draft


def _people_in_zones_file(folder: DataFolder) -> str | None:
    """What to tell the user, if a run would find the population in a column of the zones."""
    study, log = folder.study, ReadLog()
    if study.area.zones is None:
        return None
    zones, path = contents.zones(folder), folder.boundary_path()
    try:
        people = read_population(study.population, zones, path, folder.find, log).people
    except InputError:
        return None
    assert people is not None
    return " ".join([f"The zones hold {people.sum():,} people.", *log.notes, *log.warnings])


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFC", name).lower().replace("'", "").replace("’", "")
    return re.sub(r"\W+", "-", letters)[:60].strip("-") or "study"


def _as_seen_from(study_file: Path, file: Path) -> str:
    """Relative where the two can move together."""
    home, file = study_file.resolve().parent, file.resolve()
    return (file.relative_to(home) if file.is_relative_to(home) else file).as_posix()


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists already. Give the new study another file name.")


def _write_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another path.") from None
