"""The stages before the solver, each kept in the cache under all that it depends on."""

from typing import Any

import geopandas as gpd

from geo_shelter._utils.cache import cached, is_cached, stage_key
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City, city_from_inputs, ground_around
from geo_shelter.city.network.walking import longest_link_m
from geo_shelter.city.new_sites import with_proposed_sites
from geo_shelter.city.travel import problem_from_city
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import OsmMap, read_osm
from geo_shelter.inputs.population.estimates import estimate_warnings
from geo_shelter.inputs.second_process import inputs_meanwhile, is_worth_a_process
from geo_shelter.inputs.study_inputs import Inputs, check_street_cover, read_area, read_inputs
from geo_shelter.readers.log import ReadLog
from geo_shelter.results.provenance import checksums
from geo_shelter.solve.problem import Problem
from geo_shelter.storage.data_folder import DataFolder

_CITY_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(("name", "area", "streets", "population", "sites", "areas", "damage"), True),
    "walking": {"avoid_steps", "elevation"},
}


class Stages:
    def __init__(self, folder: DataFolder, progress: Progress) -> None:
        self.folder, self.study, self.progress = folder, folder.study, progress
        self.checksums = checksums(folder)
        # repr keeps the order of a table's keys, which can matter in a filter's messages.
        settings = self.study.model_dump(include=_CITY_SETTINGS), self.study.stress.daytime
        # Where new sites are worth considering depends on how far people can walk.
        siting = self.study.sites.new and (self.study.walking, walking_deadline(self.study))
        self._key = stage_key(
            "city", settings, siting, longest_link_m(self.study.walking), self.checksums
        )

    def city(self) -> City:
        self.progress.begin("inputs", "Reading zones, people and sites", 5)
        city, was_cached = cached(self._key, self._build_city)
        if was_cached:
            self._skipped("inputs", "streets", "city")
        # These hang on more than the key covers, so they are never cached.
        city.log.warnings[:0] = [*estimate_warnings(self.study), *self.folder.warnings()]
        return city

    def problem(self, city: City) -> Problem:
        self.progress.begin("travel", "Finding routes", 35)
        asked = self.study.solver.score_only, walking_deadline(self.study)
        key = stage_key("travel", self._key, self.study.walking, asked)
        problem, was_cached = cached(key, lambda: build_problem(city, self.study))
        if was_cached:
            self._skipped("travel")
        return problem

    def _skipped(self, *stages: str) -> None:
        self.progress.cached += stages
        self.progress.say(f"Unchanged, so taken from the cache: {', '.join(stages)}")

    def _streets_key(self, zones: gpd.GeoDataFrame) -> str:
        name, area = self.study.streets.osm, ground_around(zones, self.study)
        checksum = self.checksums.get(name or "")
        return stage_key("streets", name, checksum, area.wkb, zones.crs.to_wkt())

    def _streets(self, zones: gpd.GeoDataFrame) -> OsmMap:
        self.progress.begin("streets", "Reading streets and buildings", 10)

        def read() -> OsmMap:
            name = self.study.streets.osm
            path = self.folder.find(name, "streets.osm") if name else None
            osm = read_osm(path, ground_around(zones, self.study), zones.crs)
            self._refuse_changes()
            return osm

        osm, was_cached = cached(self._streets_key(zones), read)
        if was_cached:
            self._skipped("streets")
        return osm

    def _inputs_and_streets(self) -> tuple[Inputs, OsmMap]:
        if is_worth_a_process(self.folder):
            zones = read_area(self.study, self.folder, ReadLog())
            if not is_cached(self._streets_key(zones)):
                with inputs_meanwhile(self.folder) as wait:
                    osm = self._streets(zones)
                    return wait(), osm
        inputs = read_inputs(self.study, self.folder)
        return inputs, self._streets(inputs.zones)

    def _build_city(self) -> City:
        study, (inputs, osm) = self.study, self._inputs_and_streets()
        self._refuse_changes()
        check_street_cover(inputs, osm.links, study)
        self.progress.begin("city", "Placing people and sites, and estimating blockage", 25)
        terrain = study.walking.elevation
        elevation = self.folder.find(terrain.file, "walking.elevation.file") if terrain else None
        city = city_from_inputs(inputs, osm, study, elevation)
        return (
            with_proposed_sites(city, osm, inputs.building_land, study) if study.sites.new else city
        )

    def _refuse_changes(self) -> None:
        """Else the cache would keep new content under the old content's key."""
        for name, checksum in checksums(self.folder).items():
            if checksum != self.checksums.get(name):
                raise InputError(f"{name} changed while it was being read. Run the study again.")


def build_problem(city: City, study: Study) -> Problem:
    """The allowed pairs of demand point and site, with their minutes, utility and passability.

    Parameters
    ----------
    city
        From `build_city`.
    study
        Its `walking` section decides the routes, and which pairs are allowed.

    Returns
    -------
    Problem
        The solver's input. Its points and sites are the rows of `city.demand` and `city.sites`.
    """
    must_open = city.sites["must_open"].to_numpy(bool)
    # Pruning must not let other candidates crowd out the shelters that exist.
    existing = study.solver.score_only or study.sites.new
    scored = must_open if existing and must_open.any() else None
    target = walking_deadline(study)
    return problem_from_city(city.roads, city.demand, city.sites, study.walking, scored, target)
