import pytest

import geo_shelter
from geo_shelter.study_file import load_study, study_text

# The sample town, made quick to plan.
SMALL = {
    "population.demand_points": 30,
    "solver.effort": 0.05,
    "solver.population": 12,
    "solver.generations": 12,
}


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.toml"
    path.write_text(study_text(load_study("sample", SMALL)), encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def small_result(small_study, private_cache):
    """Its data is in the folder beside it. Copy either before changing it."""
    home = small_study.parent
    return geo_shelter.run(small_study, data=home / "data", out=home / "out").folder
