"""A generated table, saved in another usual way, reads the same or is refused for a named cause."""

import gzip
import json
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from geo_shelter.config.population import Addresses, Facilities
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.addresses import read_addresses
from geo_shelter.inputs.population.facilities import read_facilities
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import (
    METRIC_ZONES,
    residents_in,
    save_layer,
    save_table,
    save_zip,
    sites_in,
)

SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)
NAMES = ["Elm Hall", "Oak, North", 'The "Ash"', "Birch; annex", "Café Léon", "Mühle", "Mill 2"]
STREETS = ["Reed Lane", "Rue de l'Église", "Ash Street"]
# The only things that a usual way of saving may leave unclear.
NAMED_CAUSES = re.compile(r"\.(decimal|encoding)\b")


@dataclass(frozen=True)
class Style:
    suffix: str
    separator: str
    encoding: str
    decimal: str
    group: str
    packing: str
    heading: object
    titled: bool
    counter: bool
    shuffle: object


def styles(*suffixes):
    return st.builds(
        Style,
        suffix=st.sampled_from(["csv", "csv", "csv", "xlsx", "xls", "json", *suffixes]),
        separator=st.sampled_from(",;\t|"),
        encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        decimal=st.sampled_from(".,"),
        group=st.sampled_from(["", " ", "mark"]),
        packing=st.sampled_from(["", "zip", "gzip"]),
        heading=st.sampled_from([str, str.upper, str.title]),
        titled=st.booleans(),
        counter=st.booleans(),
        shuffle=st.randoms(use_true_random=True),
    )


@st.composite
def things(draw):
    """Each thing's name, position and history: a year, a figure and a status, the latest last."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=3, max_size=5, unique=True))
    found = []
    for i, name in enumerate(names):
        years = sorted(draw(st.sets(st.integers(2015, 2024), min_size=1, max_size=3)))
        statuses = st.sampled_from(["Open", "Closed"])
        history = [(year, draw(st.integers(10, 30_000)), draw(statuses)) for year in years]
        if i == 0:
            history[-1] = (*history[-1][:2], "Open")
        place = round(121.5011 + 0.004 * i, 4), draw(st.integers(250_311, 250_389)) / 10_000
        found.append((name, place, history * draw(st.integers(1, 2))))
    return found


def current(found):
    return {name: history[-1][1] for name, _, history in found if history[-1][2] == "Open"}


def records(found, figure, label=lambda name: {"name": name}):
    return [
        label(name) | {"year": year, figure: count, "status": status, "lon": lon, "lat": lat}
        for name, (lon, lat), history in found
        for year, count, status in history
    ]


def written(key, cell, style):
    if isinstance(cell, float):
        return str(cell).replace(".", style.decimal)
    if isinstance(cell, int) and key != "year":
        mark = {".": ",", ",": "."}[style.decimal]
        return f"{cell:,}".replace(",", mark if style.group == "mark" else style.group)
    return cell


def saved(folder, rows, style):
    path, columns = folder / f"table.{style.suffix}", list(rows[0])
    style.shuffle.shuffle(rows)
    style.shuffle.shuffle(columns)
    frame = pd.DataFrame(rows)[columns]
    if style.counter:
        frame.insert(0, "objectid", range(1, len(frame) + 1))
    if style.suffix in ("gpkg", "geojson", "kml"):
        points = gpd.points_from_xy(frame.pop("lon"), frame.pop("lat"))
        save_layer(
            path, gpd.GeoDataFrame(frame.rename(columns=style.heading), geometry=points, crs=4326)
        )
    elif style.suffix == "json":
        path.write_text(json.dumps(frame.rename(columns=style.heading).to_dict("records")))
    else:
        body = [
            [written(*pair, style) if style.suffix == "csv" else pair[1] for pair in row.items()]
            for row in frame.to_dict("records")
        ]
        titles = [["Register of the town"], []] * style.titled
        grid = [*titles, list(map(style.heading, frame)), *body]
        save_table(path, grid, style.encoding, style.separator)
    if style.packing == "zip":
        members = {"README.txt": "About this file.", "export": path.read_bytes()}
        return save_zip(folder / "download", members)
    if style.packing == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


def check(rows, style, read, right):
    log = ReadLog()
    with tempfile.TemporaryDirectory() as folder:
        try:
            found = read(saved(Path(folder), rows, style), log)
        except InputError as error:
            assert style.suffix == "csv" and NAMED_CAUSES.search(str(error)), error
            return
    if style.encoding == "cp1252" and any(".encoding" in text for text in log.warnings):
        assert sorted(found.values()) == sorted(right.values())
    else:
        assert found == right


def paired(frame, label, figure):
    assert frame[label].is_unique
    return dict(zip(frame[label], frame[figure], strict=True))


@SEEDED
@given(things(), styles("gpkg", "geojson", "kml"))
def test_shelters(found, style):
    def read(path, log):
        return paired(sites_in(path, log), "name", "capacity")

    check(records(found, "capacity"), style, read, current(found))


@SEEDED
@given(things(), styles("gpkg", "geojson", "kml"))
def test_facilities(found, style):
    def read(path, log):
        listed = read_facilities([Facilities(file="")], METRIC_ZONES, lambda *_: path, log)
        return paired(listed, "name", "people")

    check(records(found, "beds"), style, read, current(found))


@SEEDED
@given(things(), styles("gpkg", "geojson", "kml"))
def test_addresses(found, style):
    def parts(name):
        i = NAMES.index(name)
        return {"street": STREETS[i % 3], "number": i // 2 + 1, "rep": "bis" * (i % 2)}

    def read(path, log):
        spec = Addresses(file="", weight_column="flats")
        listed = read_addresses(spec, METRIC_ZONES, 0, lambda *_: path, log)
        return paired(listed, "label", "weight")

    right = {
        " ".join("{number} {rep} {street}".format(**parts(name)).split()): flats
        for name, flats in current(found).items()
    }
    check(records(found, "flats", parts), style, read, right)


@SEEDED
@given(things(), styles())
def test_population_by_zone(found, style):
    histories = dict(zip(METRIC_ZONES["zone_id"], (thing[2] for thing in found), strict=False))
    rows = [
        {"zone_id": zone, "year": year, "population": people}
        for zone, history in histories.items()
        for year, people, _ in history
    ]

    def read(path, log):
        return dict(zip(histories, residents_in(path, log).people, strict=True))

    check(rows, style, read, {zone: history[-1][1] for zone, history in histories.items()})
