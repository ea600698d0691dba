"""A symbol means the same on every kind of map."""

from pathlib import Path
from xml.etree.ElementTree import tostring

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import geo_shelter
from geo_shelter.export.completion import completed
from geo_shelter.export.qgis.elements import rgba
from geo_shelter.export.qgis.styles import layer_styles
from geo_shelter.export.symbology import MARKS
from geo_shelter.export.web.web_map_data import map_data
from geo_shelter.export.wording import Words


@pytest.mark.slow
def test_people_with_no_place_look_alike_in_a_notebook_on_the_web_and_in_qgis(left_out):
    (colour, shape), result = MARKS["unserved"], completed(left_out)
    axes = result.plot(Figure().subplots()).axes[0]
    (points,) = (c for c in axes.collections if c.get_label() == "People with no place")
    assert to_hex(points.get_facecolor()[0]) == colour.lower()
    style = map_data(result, Words("en"))["style"]
    assert (style["unserved"], style["shapes"]["unserved"]) == (colour, shape)
    symbol = tostring(layer_styles(result)["unserved"].rules[0].symbol, encoding="unicode")
    assert rgba(colour) in symbol and shape in symbol


def test_the_plugin_which_cannot_import_the_table_repeats_it_rightly():
    code = (Path(geo_shelter.__file__).parent / "qgis_plugin/results/gains.py").read_text("utf-8")
    colour, shape = MARKS["unserved"]
    assert f'("Lose their place", "{shape}", "{colour}")' in code
