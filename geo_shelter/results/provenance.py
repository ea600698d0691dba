"""What a run was made from, and how to make it again."""

import platform
from pathlib import Path

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geo_shelter import __version__
from geo_shelter._utils.cache import library_versions
from geo_shelter.config.loading import study_from_text, study_text
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.estimates import standing_credits
from geo_shelter.results.result import FORMAT_VERSION
from geo_shelter.storage.data_folder import BOUNDARY, DataFolder
from geo_shelter.storage.input_checksum import input_checksum

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
_CHECKSUM = "sha256 "
_NEEDED_TO_REPEAT = ("study", "study_file", "data_folder", "snapshot")


def checksums(folder: DataFolder) -> dict[str, str]:
    """One for each file that the study reads; a shapefile's covers its companions."""
    study = folder.study
    sums = {
        name: input_checksum(folder.find(name, key), key)
        for key, name in folder.files_in_use().items()
    }
    if study.area.zones is None and (boundary := folder.boundary_path()):
        sums[BOUNDARY] = input_checksum(boundary, "area")
    if study.stress.daytime and (daytime := folder.locate(study.stress.daytime.file)):
        sums[study.stress.daytime.file] = input_checksum(daytime, "stress.daytime.file")
    return sums


def _versions() -> dict[str, str]:
    ours = {"geo-shelter": __version__, "python": platform.python_version()}
    return {f"version {name}": number for name, number in (ours | library_versions()).items()}


def other_versions(record: dict[str, str]) -> str:
    """The recorded versions that are not those installed."""
    differing = [key for key, number in _versions().items() if record.get(key, number) != number]
    return ", ".join(f"{key.removeprefix('version ')} {record[key]}" for key in differing)


def provenance(folder: DataFolder, sums: dict[str, str]) -> dict[str, str]:
    study = folder.study
    records = {name: record for name in sums if (record := folder.record(name))}
    return {
        "format_version": str(FORMAT_VERSION),
        "study": study_text(study),
        "study_file": str(study.path or ""),
        "seed": str(study.solver.seed),
        "data_folder": str(folder.root.resolve()),
        "snapshot": (folder.snapshot or "") if records else "",
        **{_CHECKSUM + name: value for name, value in sums.items()},
        **{
            f"source {name}": f"{r.source}, {r.fetched}, {r.licence}" for name, r in records.items()
        },
        **_versions(),
    }


def credits(folder: DataFolder) -> list[str]:
    study = folder.study
    from_osm = study.streets.osm or study.area.place or study.area.osm_id
    own = list(dict.fromkeys([*standing_credits(study), *folder.credits()]))
    stated = study.fictional or any("OpenStreetMap contributors" in line for line in own)
    return [OSM_CREDIT, *own] if from_osm and not stated else own


def is_result(source: Path) -> bool:
    """Whether a path that was given as a study names an earlier run."""
    return source.suffix == ".gpkg" or (source / "summary.json").is_file()


def recorded_run(source: Path) -> tuple[Study, dict[str, str]]:
    """The study and the provenance of a result folder, or of its plan.gpkg."""
    path = source / "plan.gpkg" if source.is_dir() else source
    try:
        table = pyogrio.read_dataframe(path, layer="provenance")
        record = dict(zip(table["key"], table["value"].fillna(""), strict=True))
        text, study_file, _, _ = (record[key] for key in _NEEDED_TO_REPEAT)
    except (DataSourceError, DataLayerError, KeyError) as error:
        raise InputError(
            f"{source} holds no record of a run. Give a study file, or a result's plan.gpkg."
        ) from error
    study = study_from_text(text, str(path))
    study._path = Path(study_file) if study_file else None
    return study, record


def refuse_changed_files(record: dict[str, str], sums: dict[str, str]) -> None:
    changed = [name for name, now in sums.items() if record.get(_CHECKSUM + name, now) != now]
    if changed:
        raise InputError(
            f"{', '.join(changed)} changed after the recorded run, so it cannot be repeated. Give "
            "the folder with the original files as --data. To plan with the new ones, run the "
            f"result's study.toml with --data {record['data_folder']}"
        )
