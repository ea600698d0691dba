"""What a run was made from, and how to make it again."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geo_shelter import __version__
from geo_shelter.cache import LIBRARIES, file_identity
from geo_shelter.errors import InputError
from geo_shelter.result import FORMAT_VERSION
from geo_shelter.sources.files import BOUNDARY, DataFolder, named_files
from geo_shelter.study import Study
from geo_shelter.study_file import study_from_text, study_text

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
_CHECKSUM = "sha256 "


def checksums(folder: DataFolder) -> dict[str, str]:
    """One for each file that the study reads; a shapefile's covers its companions."""
    study = folder.study
    paths = {name: folder.find(name, key) for key, name in named_files(study).items()}
    if study.area.zones is None and (boundary := folder.boundary_path()):
        paths[BOUNDARY] = boundary
    if study.stress.daytime and (daytime := folder.locate(study.stress.daytime.file)):
        paths[study.stress.daytime.file] = daytime
    return {name: _checksum(path) for name, path in paths.items()}


def _checksum(path: Path) -> str:
    parts = file_identity(path)
    if len(parts) == 1:
        return parts[0].split()[-1]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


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
        "version geo-shelter": __version__,
        "version python": platform.python_version(),
        **{f"version {name}": version(name) for name in (*LIBRARIES, "highspy")},
    }


def credits(study: Study) -> list[str]:
    from_osm = study.streets.osm or study.area.place or study.area.osm_id
    own = list(study.credits)
    stated = study.fictional or any("OpenStreetMap contributors" in line for line in own)
    return [OSM_CREDIT, *own] if from_osm and not stated else own


def recorded_run(source: Path) -> tuple[Study, dict[str, str]]:
    """The study and the provenance of a result folder, or of its plan.gpkg."""
    path = source / "plan.gpkg" if source.is_dir() else source
    try:
        table = pyogrio.read_dataframe(path, layer="provenance")
        record = dict(zip(table["key"], table["value"].fillna(""), strict=True))
        study = study_from_text(record["study"], str(path))
    except (DataSourceError, DataLayerError, KeyError) as error:
        raise InputError(
            f"{source} holds no record of a run. Give a study file, or a result's plan.gpkg."
        ) from error
    study._path = Path(record["study_file"]) if record["study_file"] else None
    return study, record


def refuse_changed_files(record: dict[str, str], sums: dict[str, str]) -> None:
    changed = [name for name, now in sums.items() if record.get(_CHECKSUM + name, now) != now]
    if changed:
        raise InputError(
            f"{', '.join(changed)} changed after the recorded run, so it cannot be repeated. Give "
            "the folder with the original files as --data, or run the result's study.toml to plan "
            "with the new ones."
        )
