"""Which sites residents know as one shelter."""

import pytest
import shapely

from geo_shelter.city.campuses import campuses
from tests.city.towns import frame


@pytest.mark.parametrize(
    ("names", "addresses", "count"),
    [
        (["Elm School, east wing", "Elm School, hall"], ["1 Ash Road", "9 Oak Road"], 1),
        (["East wing", "Hall"], ["1 Ash Road", "1 Ash Road"], 1),
        (["Elm School", "Law College"], ["1 Ash Road", "9 Oak Road"], 2),
    ],
)
def test_neighbours_on_one_ground_are_one_campus_only_if_one_institution(names, addresses, count):
    sites = frame(shapely.points([0, 80], 0), name=names, address=addresses)
    grounds = frame([shapely.box(-50, -50, 150, 50)]).geometry
    assert len(set(campuses(sites, grounds))) == count
