"""Gives a new study those of the global sources that can be had for its area."""

import copy
from collections.abc import Callable
from typing import Any

from geo_shelter.config.loading import apply_overrides, validate
from geo_shelter.config.study import Study
from geo_shelter.download import contents, sources
from geo_shelter.download.fetch import writing
from geo_shelter.download.refresh import take_snapshot
from geo_shelter.errors import InputError
from geo_shelter.storage.data_folder import DataFolder, named_files

_PEOPLE, _TERRAIN = "population.file", "walking.elevation.file"
_FILES = {
    "damage.footprints.file": "overture-buildings.gpkg",
    _PEOPLE: "ghs-population.tif",
    _TERRAIN: "copernicus-terrain.tif",
}


def add_global_inputs(
    draft: dict[str, Any], folder: DataFolder, *, with_people: bool, say: Callable[[str], None]
) -> int | None:
    """Download the sources, and write those that serve into `draft`, the settings of the study.

    A source is left out if the study has its own file, or if its switch was set to false.
    Returns the number of people in the area if GHS-POP was added.
    """
    keys = [
        key
        for key, (switch, source) in sources.GLOBAL_SOURCES.items()
        if key not in named_files(folder.study)
        and draft.get("fetch", {}).get(switch) is not False
        and (with_people or key != _PEOPLE)
        and _has_library(source, say)
    ]
    if not keys:
        return None
    trial = copy.deepcopy(draft)
    _turn_on(trial, keys)
    study: Study = validate(Study, trial, "--set")
    study._path = folder.study.path
    names = [_FILES[key] for key in keys]
    with writing(folder.root, say):
        before = DataFolder(folder.root, study)
        after = take_snapshot(before, names, refresh=False, say=say, optional=names)
    for line in after.gaps():
        say(f"Warning: {line}")
    keys = [key for key in keys if _holds_data(after, _FILES[key])]
    people = None
    if _PEOPLE in keys:
        try:
            people = sum(contents.people(after, after.find(_FILES[_PEOPLE], _PEOPLE)).values())
        except InputError as error:
            say(f"Warning: GHS-POP is not used. {error}")
            keys.remove(_PEOPLE)
    _turn_on(draft, keys)
    return people


def _has_library(source: sources.Source, say: Callable[[str], None]) -> bool:
    try:
        sources.require_library(source)
    except InputError as error:
        say(f"Warning: the study is written without {source.name}. {error}")
        return False
    return True


def _holds_data(folder: DataFolder, name: str) -> bool:
    record = folder.record(name)
    return bool(record and (record.details.get("buildings") or record.details.get("source_tiles")))


def _turn_on(settings: dict[str, Any], keys: list[str]) -> None:
    for key in keys:
        switch, _ = sources.GLOBAL_SOURCES[key]
        apply_overrides(settings, {key: _FILES[key], f"fetch.{switch}": True})
    if _TERRAIN in keys:
        apply_overrides(settings, {"walking.elevation.model": "surface"})
