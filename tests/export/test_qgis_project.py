"""plan.qgz and the stored styles, as a real QGIS reads them."""

import shutil
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

from geo_shelter.export.geopackage import read_result, write_geopackage
from geo_shelter.export.qgis_project import write_project
from geo_shelter.export.qgis_style.aliases import alias
from geo_shelter.export.qgis_style.looks import BLOCKAGE, FLOW, OCCUPANCY
from geo_shelter.result import Result
from tests.qgis_plugin.harness import Qgis

OPEN_PROJECT = """
    project = QgsProject.instance()
    assert project.read(arguments[0] + "/plan.qgz")
    pages = {}
    for layout in project.layoutManager().printLayouts():
        settings = QgsLayoutExporter.ImageExportSettings()
        settings.dpi = 100
        picture = f"{arguments[0]}/page{len(pages)}.png"
        assert QgsLayoutExporter(layout).exportToImage(picture, settings) == 0
        items = [item for item in layout.items() if isinstance(item, QgsLayoutItem)]
        pages[layout.name()] = {
            item.id(): item.currentText() if isinstance(item, QgsLayoutItemLabel) else None
            for item in items
        }
        assert layout.itemById("north arrow").linkedMap() == layout.referenceMap()
        assert layout.itemById("scale bar").linkedMap() == layout.referenceMap()
        assert not layout.itemById("north arrow").isMissingImage()
    answer({
        "crs": project.crs().authid(),
        "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
        "sources": [layer.source() for layer in project.mapLayers().values()],
        "invalid": [layer.name() for layer in project.mapLayers().values() if not layer.isValid()],
        "pages": pages,
        "complaints": complaints,
    })
"""
# For each layer as if dragged in: how many symbols each feature gets, and the aliases.
DRAG_IN = """
    found = {}
    for name in arguments[1:]:
        layer = QgsVectorLayer(f"{arguments[0]}/plan.gpkg|layername={name}")
        fields, renderer, counts = layer.fields(), layer.renderer(), []
        if renderer:
            assert renderer.type() == "RuleRenderer", name
            context = QgsRenderContext()
            renderer.startRender(context, fields)
            for feature in layer.getFeatures():
                context.expressionContext().setFeature(feature)
                counts.append([s.color().name() for s in renderer.symbolsForFeature(feature, context)])
            renderer.stopRender(context)
        found[name] = {"colours": counts, "aliases": layer.attributeAliases()}
    answer(found)
"""


@pytest.fixture(scope="module")
def qgis(qgis_process, tmp_path_factory):
    return Qgis(qgis_process, tmp_path_factory.mktemp("qgis"))


@pytest.fixture(scope="module")
def stressed(sample_result, tmp_path_factory):
    """The sample with every optional layer."""
    folder = shutil.copytree(sample_result, tmp_path_factory.mktemp("stressed") / "out")
    command = [sys.executable, "-m", "geo_shelter", "stress", folder, "--samples", "20"]
    subprocess.run(command, check=True, capture_output=True)
    result = read_result(folder)
    sites = result.layers["shelters"][["site_id", "name", "geometry"]]
    chosen = np.arange(len(sites)) % 5
    result.layers["robust_sites"] = sites.assign(chosen=chosen, cases=4, share=chosen / 4)
    write_geopackage(result, folder / "plan.gpkg")
    write_project(result, folder / "plan.qgz")
    return folder


@pytest.fixture(scope="module")
def dragged_in(qgis, stressed):
    layers = read_result(stressed).layers
    return layers, qgis.script(DRAG_IN, stressed, *layers)


def pixels(path, colour):
    """How many pixels of the map, left of the legend, have a colour."""
    picture = matplotlib.image.imread(path)[..., :3] * 255
    area = picture[:, : picture.shape[1] * 310 // 420]
    return (abs(area - list(bytes.fromhex(colour[1:]))).max(axis=2) < 6).sum()


def test_zhongzheng_opens_and_renders_after_its_folder_is_moved(qgis, zhongzheng_result, tmp_path):
    moved = shutil.copytree(zhongzheng_result, tmp_path / "移動 folder")
    seen = qgis.script(OPEN_PROJECT, moved)
    assert (seen["invalid"], seen["complaints"], seen["crs"]) == ([], [], "EPSG:3826")
    result = read_result(moved)
    assert set(seen["sources"]) == {f"{moved}/plan.gpkg|layername={n}" for n in result.layers}
    assert seen["groups"] == ["Plan", "Risk and zones", "Background", "Tables"]
    page = seen["pages"]["Shelter plan"]
    assert page["title"] == "Zhongzheng"
    assert f"{result.summary['sheltered']:,} of 144,109 people sheltered" in page["figures"]
    assert "OpenStreetMap" in page["credits"]
    assert "legend" in page
    assert "fictional" not in page
    for colour in (FLOW, BLOCKAGE[3], OCCUPANCY[-1]):
        assert pixels(moved / "page0.png", colour) > 500


def test_a_stressed_fictional_result_has_two_marked_pages(qgis, stressed):
    seen = qgis.script(OPEN_PROJECT, stressed)
    assert (seen["invalid"], seen["complaints"]) == ([], [])
    assert list(seen["pages"]) == ["Shelter plan", "Stress test"]
    assert all("FICTIONAL" in page["fictional"] for page in seen["pages"].values())
    assert "under 20 samples" in seen["pages"]["Stress test"]["figures"]


def test_the_users_text_stays_text(qgis, sample_result, tmp_path):
    text = "</title>&{x} [% 1+1 %] [[%% env('HOME') %%]] $CURRENT_DATE(yyyy) 臺北"
    sample = read_result(sample_result)
    changes = {"name": text + "\x0b", "credits": [text], "currency": text, "language": "zh-TW"}
    result = Result(sample.layers, {**sample.summary, **changes})
    write_geopackage(result, tmp_path / "plan.gpkg")
    write_project(result, tmp_path / "plan.qgz")
    page = qgis.script(OPEN_PROJECT, tmp_path)["pages"]["避難方案"]
    assert page["title"].strip() == text
    assert text in page["credits"]
    assert text in page["figures"]


def test_a_layer_dragged_in_draws_every_feature(dragged_in):
    _, found = dragged_in
    assert [name for name, layer in found.items() if not all(layer["colours"])] == []


def test_colours_follow_the_values(dragged_in):
    layers, found = dragged_in
    roads = layers["roads"].assign(colours=found["roads"]["colours"]).query("not closed")
    assert [FLOW in colours for colours in roads["colours"]] == (roads["flow"] > 0).tolist()
    ranks = [BLOCKAGE.index(colours[0]) for colours in roads.sort_values("blockage")["colours"]]
    assert ranks == sorted(ranks)
    assert len(set(ranks)) >= 4
    shelters = layers["shelters"].assign(colour=[c for (c,) in found["shelters"]["colours"]])
    assert shelters["colour"].isin(OCCUPANCY).tolist() == shelters["open"].tolist()
    full = shelters["open"] & (shelters["assigned"] == shelters["capacity"])
    assert (shelters["colour"] == OCCUPANCY[-1]).tolist() == full.tolist()


def test_every_column_has_an_alias(dragged_in, stressed):
    layers, found = dragged_in
    result = read_result(stressed)
    columns = {column for table in layers.values() for column in table} - {"geometry"}
    assert {column for column in columns if not alias(result, column)} == set()
    assert found["routes"]["aliases"]["minutes"] == "Walk (min)"
    assert found["plans"]["aliases"]["within_10"] == "Within 10 min (people)"
