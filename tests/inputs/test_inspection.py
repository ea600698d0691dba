"""The inspect command, on each kind of input."""

import json

import numpy as np
import pytest

from tests.inputs.command import command, flags
from tests.readers.samples import POPULATION, save_table

SPOT = [24.6, 60.4]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def inspected(path, *settings):
    assert "Read as" in command(None, "inspect", path, *flags(*settings)).out
    return json.loads(command(None, "inspect", path, "--json", *flags(*settings)).out)


def test_addresses(path):
    rows = [["nom_voie", "numero", "rep", "status", "lon", "lat"]]
    rows += [["Rue Haute", 1, "bis", "current", *SPOT], ["Rue Haute", 2, "", "retired", 24.7, 60]]
    report = inspected(save_table(path, rows))
    assert (report["kind"], report["rows"], report["addresses"]) == ("addresses", 2, 1)
    assert report["examples"] == ["1 bis Rue Haute"]
    assert [(row["row"], row["status"]) for row in report["rejected"]] == [(3, "dropped")]


def test_a_population_table_with_its_ages_and_years(path):
    rows = [[*row, year] for row in POPULATION[1:] for year in (2023, 2024)]
    report = inspected(save_table(path, [[*POPULATION[0], "year"], *rows]))
    assert (report["kind"], report["people"], report["elderly"]) == ("population", 16_520, 2845)


def test_facilities(path):
    rows = [["name", "pupils", "year", "lon", "lat"], ["Elm", 180, 2023, *SPOT]]
    report = inspected(save_table(path, [*rows, ["Elm", 200, 2024, *SPOT]]))
    assert (report["kind"], report["people"]) == ("facilities", 200)


def test_a_key_of_another_section_chooses_the_kind(path):
    save_table(path, [["utca", "szám", "lon", "lat"], ["Éger", 4, *SPOT]])
    report = inspected(path, "population.addresses.street_column=utca", "number_column=szám")
    assert report["examples"] == ["Éger 4"]
    assert inspected(path, "population.facilities.value=30")["people"] == 30
    assert inspected(path, "population.column=szám")["people"] == 4
    mixed = flags("population.column=a", "sites.layer=b")
    assert "population and sites" in command(None, "inspect", path, *mixed, code=2).err


def test_a_grid_of_people(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    path, corner = tmp_path / "people.tif", rasterio.Affine(0.001, 0, 24.6, 0, -0.001, 60.4)
    with rasterio.open(path, "w", "GTiff", 3, 3, 1, "EPSG:4326", corner, "float32") as grid:
        grid.write(np.full((1, 3, 3), 10))
    report = inspected(path)
    assert (report["crs"], report["people"]) == ("EPSG:4326", 90)
    assert report["bounds"] == pytest.approx([24.6, 60.397, 24.603, 60.4])
