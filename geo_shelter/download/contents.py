"""Reads downloads as a run would, to check them and to compare them."""

from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from geo_shelter.config.area import Area
from geo_shelter.config.population import Population
from geo_shelter.config.sites import Sites
from geo_shelter.errors import DownloadError, InputError
from geo_shelter.inputs.area import read_zones, zones_from_polygon
from geo_shelter.inputs.osm.map_file import read_osm, street_extent
from geo_shelter.inputs.osm.shelters import candidates_from_osm
from geo_shelter.inputs.population.residents import read_population
from geo_shelter.inputs.sites.candidates import finish_sites, read_sites
from geo_shelter.readers.log import ReadLog
from geo_shelter.storage.data_folder import DataFolder

# A fetch needs the zones for every file that it checks, and reading them is slow.
_zones_read: WeakKeyDictionary[DataFolder, dict[Path, gpd.GeoDataFrame]] = WeakKeyDictionary()


class Site(NamedTuple):
    name: str
    lon: float
    lat: float
    capacity: int


def zones(folder: DataFolder, path: Path | None = None) -> gpd.GeoDataFrame:
    """The study's zones, from `path` in place of the file in use."""
    area = folder.study.area
    if area.box is not None:
        return zones_from_polygon(shapely.box(*area.box), "area.box")
    path = path or folder.boundary_path()
    if path is None and (streets := folder.study.streets.osm):
        return zones_from_polygon(street_extent(folder.find(streets, "streets.osm")), streets)
    if path is None:
        raise InputError("[area] is empty. Give area.zones, area.place, area.osm_id or area.box.")
    read = _zones_read.setdefault(folder, {})
    if path not in read:
        read[path] = read_zones(area, path, ReadLog())
    return read[path].copy()


def outline(folder: DataFolder) -> BaseGeometry:
    """The whole area in degrees."""
    box = folder.study.area.box
    if box is not None:
        return shapely.box(*box)
    return zones(folder).to_crs(4326).make_valid().union_all()


def people(folder: DataFolder, path: Path) -> dict[str, int]:
    """Residents by zone."""
    area = zones(folder)
    found = read_population(folder.study.population, area, None, lambda *_: path, ReadLog())
    assert found.people is not None
    labels = area["name"].where(~area["name"].duplicated(keep=False), area["zone_id"])
    return dict(zip(labels, found.people.tolist(), strict=True))


def sites(folder: DataFolder, path: Path, log: ReadLog | None = None) -> list[Site]:
    """The study's sites in a list or, if it names no list, in a map."""
    spec, area = folder.study.sites, zones(folder)
    if spec.file is not None:
        found = read_sites(spec, area, lambda *_: path, log or ReadLog())
    else:
        mapped = read_osm(path, area.union_all().buffer(spec.margin_m), area.crs).shelters
        found = candidates_from_osm(mapped, spec)
        if found.empty:
            return []
        found = finish_sites(found, spec, area, log or ReadLog())
    found = found.to_crs(4326)
    columns = found["name"], found.geometry.x.round(5), found.geometry.y.round(5), found["capacity"]
    return [Site(name, x, y, int(size)) for name, x, y, size in zip(*columns, strict=True)]


def check_download(folder: DataFolder, path: Path, source: str) -> None:
    """Refuse a download that a run could not use."""
    study = folder.study
    if path.name != study.area.zones:
        if study.area.box is None and folder.boundary_path() is None:
            return  # the area is the street file's extent, which only a run knows
        zones(folder)  # a fault here is not the download's
    try:
        _read(folder, path)
    except InputError as error:
        # If it reads without the study's filters and column names, those are at fault.
        plain = {
            "area": Area(zones=path.name) if path.name == study.area.zones else study.area,
            "population": Population(file=study.population.file),
            "sites": Sites(file=study.sites.file),
        }
        try:
            _read(DataFolder.over(folder.root, study.model_copy(update=plain), folder.stored), path)
        except InputError:
            raise DownloadError(
                f"The download from {source} cannot be used, and the data in use was not changed. "
                f"{error}"
            ) from None
        raise InputError(
            f"The study does not fit the download from {source}, so the data in use was not "
            f"changed. {error}"
        ) from None


def _read(folder: DataFolder, path: Path) -> None:
    study = folder.study
    if path.name == study.area.zones:
        zones(folder, path)
    elif path.name == study.population.file:
        people(folder, path)
    elif path.name == study.sites.file:
        sites(folder, path)
