"""Generated studies, planned and then changed. `make test-studies` runs many more of them."""

import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, assume, given, seed, settings

from tests.properties import towns
from tests.properties.office import follow

pytestmark = pytest.mark.slow
STUDIES = int(os.environ.get("GEO_SHELTER_TEST_STUDIES", "20"))
BATCH = 25 if STUDIES >= 100 else 10


@pytest.mark.parametrize("batch", range(STUDIES // BATCH))
def test_every_plan_of_a_study_keeps_its_promises(batch):
    @seed(batch)
    @settings(
        max_examples=BATCH + 1,  # The first is always the same, plainest, study.
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(towns.layouts, towns.study_settings, towns.steps)
    def check(layout, study_settings, steps):
        with tempfile.TemporaryDirectory() as folder:
            town, files = towns.build_town(Path(folder), layout)
            assume(follow(town, files | study_settings, steps))

    check()
