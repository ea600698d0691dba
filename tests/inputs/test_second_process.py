"""Tables that are read in a second process."""

import pandas as pd
import pytest

from geo_shelter.errors import InputError
from geo_shelter.inputs import second_process
from geo_shelter.workflows import stages
from tests.city.towns import Town, grid

pytestmark = pytest.mark.slow


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.setenv("GEO_SHELTER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(stages, "is_worth_a_process", lambda _: True)
    return Town(tmp_path, grid(), [(205, 205, 5000)])


def test_the_city_is_the_same(town, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(stages, "read_inputs")
        apart = town.city()
    monkeypatch.setenv("GEO_SHELTER_CACHE", str(town.folder / "another"))
    monkeypatch.setattr(stages, "is_worth_a_process", lambda _: False)
    together = town.city()
    pd.testing.assert_frame_equal(apart.demand, together.demand)
    assert apart.log == together.log


def test_a_fault_in_a_table_keeps_its_message(town):
    with pytest.raises(InputError, match='there is no column "beds"'):
        town.city({"sites.capacity_column": "beds"})


def test_the_tables_are_read_here_if_the_process_cannot_start(town, monkeypatch):
    monkeypatch.setattr(second_process.sys, "executable", str(town.folder / "python"))
    assert town.city().demand["people"].sum() == 1000
