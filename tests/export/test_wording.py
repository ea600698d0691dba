import pandas as pd
import pytest

from geo_shelter.errors import InputError
from geo_shelter.export.wording import Words, gap_percent, percent, zone_names


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match=r"'fr' is unknown. Use one of en"):
        Words("fr")


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0.0%"), (1e-5, "<0.1%"), (0.4567, "45.7%"), (0.99999, ">99.9%"), (1, "100.0%")],
)
def test_a_share_reads_as_all_or_none_only_if_it_is(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    ("gap", "text"), [(0, "0.00%"), (1e-15, "0.01%"), (0.00401, "0.41%"), (0.01, "1.00%")]
)
def test_a_gap_is_rounded_up(gap, text):
    assert gap_percent(gap) == text


def test_zones_of_one_name_are_told_apart():
    zones = pd.DataFrame({"zone_id": list("abcd"), "name": ["East", "East", "West", None]})
    assert zone_names(zones) == ["East (a)", "East (b)", "West", "d"]
