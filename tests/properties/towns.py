"""Generated towns, their settings, and what an office then does with the plan."""

from typing import NamedTuple

import numpy as np
import shapely
from hypothesis import strategies as st

from tests.city.towns import Town, grid, outline


class Layout(NamedTuple):
    """`seed` places the houses and the sites. `room` is the places for each person."""

    seed: int
    size: int
    people: int
    sites: int
    room: float
    addresses: bool
    school: bool
    campus: bool
    priced: bool


layouts = st.builds(
    Layout,
    seed=st.integers(0, 10**6),
    size=st.sampled_from([300, 200, 400]),
    people=st.sampled_from([600, 150, 2000, 12]),
    sites=st.sampled_from([4, 6, 3, 9, 2, 1]),
    room=st.sampled_from([1.8, 1.15, 3.0, 1.0, 0.6]),
    addresses=st.booleans(),
    school=st.booleans(),
    campus=st.booleans(),
    priced=st.booleans(),
)


def build_town(folder, layout):
    """The town, and the settings that name its files."""
    random, size, count = np.random.default_rng(layout.seed), layout.size, layout.sites
    ticks = [tick + offset for tick in range(0, size, 100) for offset in (8, 62)]
    plots = np.array([(x, y) for x in ticks for y in ticks])
    plots = plots[random.random(len(plots)) < 0.8].tolist()
    houses = [outline({"building": "house"}, x, y, x + 30, y + 30) for x, y in plots]
    along, across = random.uniform(0, size, count), random.choice(range(5, size, 100), count)
    if layout.campus:
        along[-1], across[-1] = along[0] + 2, across[0]
    places = np.ceil(random.dirichlet([3] * count) * layout.room * layout.people).astype(int)
    sites = list(zip(along, across, places, strict=True))
    town = Town(folder, grid(size) + houses, sites, layout.people, box=(0, 0, size, size))
    files = {}
    if layout.priced:
        ids, cost = list("ABCDEFGHI"[:count]), random.integers(500_000, 2_000_000, count)
        points = shapely.points(along, across)
        files["sites.file"] = town.write("priced", points, id=ids, capacity=places, cost=cost)
    if layout.addresses:
        doors = shapely.points([(x + step, y + 15) for x, y in plots for step in (5, 25)])
        columns = {"street": "Long Street", "number": range(1, len(doors) + 1)}
        files["population.addresses.file"] = town.write("doors", doors, **columns)
    if layout.school:
        school = town.write("school", shapely.points([random.uniform(0, size, 2)]))
        files["population.facilities"] = [{"file": school, "value": layout.people // 4}]
    return town, files


def _sometimes(key, *values, odds=2):
    return st.sampled_from([{}] * (odds * len(values)) + [{key: value} for value in values])


_LIMITS = [
    *({"solver.budget": budget} for budget in (2.5e6, 4.5e6)),
    *({"solver.max_sites": most} for most in (1, 3)),
    {"solver.add_sites": 2},
    {"solver.add_budget": 2.5e6},
    {"solver.budget": 6e6, "solver.max_sites": 3},
    {"solver.score_only": True},
]
_TIMES = [
    *({"walking.warning_minutes": minutes} for minutes in (3, 1.5)),
    {"walking.warning_minutes": 4, "solver.within_share": 0.6},
    {"walking.warning_minutes": 2, "solver.within_share": 0.9},
    {"solver.within_minutes": 3, "solver.within_share": 0.6},
    {"solver.within_minutes": 2, "solver.within_share": 0.9},
]
_CHOICES = [
    st.sampled_from([{"format_version": 2}, {"format_version": 2}, {"format_version": 1}]),
    st.sampled_from([{}] * 5 + _LIMITS),
    st.sampled_from([{}] * 4 + _TIMES),
    _sometimes("sites.new.capacity", 60, 250, odds=4),
    _sometimes("areas.unit", "block", "none"),
    _sometimes("sites.fill", 1, 0.7),
    _sometimes("sites.must_open", ["A"]),
    _sometimes("sites.barred", ["B"], odds=4),
    _sometimes("walking.max_minutes", 3, 5),
    _sometimes("walking.start_minutes", 0.5),
    _sometimes("walking.all_pairs_up_to", 0, odds=5),
    _sometimes("population.demand_points", 10, odds=9),
    _sometimes("stress.queues", False),
    _sometimes("solver.weight", 0, 1),
    _sometimes("solver.z2", "pairs", "log", odds=4),
    _sometimes("solver.refine", False, odds=9),
    _sometimes("solver.algorithm", "exact", "soga", odds=6),
]
study_settings = st.tuples(*_CHOICES).map(
    lambda parts: {key: value for part in parts for key, value in part.items()}
)

STEPS = (
    *("keep", "keep_grown", "keep_cheaper", "more_time", "export", "stress"),
    *("open_again", "open", "close", "enlarge", "shrink", "close_street"),
)
# The number chooses the site, the street or the plan.
steps = st.lists(st.tuples(st.sampled_from(STEPS), st.integers(0, 20)), min_size=1, max_size=3)
