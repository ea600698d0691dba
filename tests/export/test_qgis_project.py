"""plan.qgz and the stored styles, as a real QGIS reads them."""

import re
import shutil

import matplotlib.image
import numpy as np
import pytest

import geo_shelter
from geo_shelter.export.cartography import destinations
from geo_shelter.export.geopackage import read_result, write_geopackage
from geo_shelter.export.qgis.project import write_project
from geo_shelter.export.qgis.qml import aliases
from geo_shelter.export.symbology import BLOCKAGE, BLUES, BREAKS, OCCUPANCY, UNSERVED
from geo_shelter.results.result import Result
from geo_shelter.workflows.stress import stress_test
from tests.qgis_plugin.harness import Qgis

pytestmark = pytest.mark.slow

OPEN_PROJECT = """
    project = QgsProject.instance()
    assert project.read(arguments[0] + "/plan.qgz")
    pages = {}
    for layout in project.layoutManager().printLayouts():
        settings = QgsLayoutExporter.ImageExportSettings()
        settings.dpi = 100
        if layout.name() in arguments:
            picture = f"{arguments[0]}/{layout.name()}.png"
            assert QgsLayoutExporter(layout).exportToImage(picture, settings) == 0
        items = [item for item in layout.items() if isinstance(item, QgsLayoutItemLabel)]
        pages[layout.name()] = page = {item.id(): item.currentText() for item in items}
        if not layout.referenceMap():
            assumed = pages.pop(layout.name())
            continue
        tables = sorted(layout.multiFrames(), key=lambda table: table.frame(0).id())
        page["rows"] = [
            [cell.content().strip() for cell in row]
            for table in tables for row in table.tableContents()[1:]
        ]
        for table in tables:
            assert table.totalSize().height() <= table.frame(0).rect().height()
        page["legend"] = [
            node.layerId()
            for column in ("legend 1", "legend 2")
            for node in layout.itemById(column).model().rootGroup().findLayers()
        ]
        for layer in layout.referenceMap().layers():
            if layer.labelsEnabled() and layer.labeling().settings().drawLabels:
                assert not QgsExpression(layer.labeling().settings().fieldName).hasParserError()
        assert layout.itemById("north arrow").linkedMap() == layout.referenceMap()
        assert layout.itemById("scale bar").linkedMap() == layout.referenceMap()
        assert not layout.itemById("north arrow").isMissingImage()
        bar = layout.itemById("scale bar")
        page["scale"] = [layout.referenceMap().scale(), bar.unitsPerSegment()]
    sites = project.mapLayer("geo_shelter_shelters_printed")
    caption, scope = QgsExpression(sites.labeling().settings().fieldName), QgsExpressionContext()
    captions = {}
    for site in sites.getFeatures():
        scope.setFeature(site)
        if text := caption.evaluate(scope):
            captions[site["site_id"]] = text
    answer({
        "crs": project.crs().authid(),
        "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
        "themes": project.mapThemeCollection().mapThemes(),
        "sources": [layer.source() for layer in project.mapLayers().values()],
        "invalid": [layer.name() for layer in project.mapLayers().values() if not layer.isValid()],
        "pages": pages,
        "assumed": assumed,
        "abstract": project.metadata().abstract(),
        "captions": captions,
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
                symbols = renderer.symbolsForFeature(feature, context)
                counts.append([symbol.color().name() for symbol in symbols])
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
    stress_test(folder, samples=20, workers=1)
    result = read_result(folder)
    sites = result.layers["shelters"][["site_id", "name", "geometry"]]
    chosen = np.arange(len(sites)) % 5
    result.layers["robust_sites"] = sites.assign(chosen=chosen, cases=4, share=chosen / 4)
    # The reserve may leave room for the people of any one shelter, and the map needs a case.
    result.layers["stress_shelters"].loc[0, "loss_unsheltered"] += 50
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
    area = picture[:, : picture.shape[1] * 278 // 420]
    return (abs(area - list(bytes.fromhex(colour[1:]))).max(axis=2) < 6).sum()


def open_changed(qgis, result, folder, *printed):
    write_geopackage(result, folder / "plan.gpkg")
    write_project(result, folder / "plan.qgz")
    seen = qgis.script(OPEN_PROJECT, folder, *printed)
    assert (seen["invalid"], seen["complaints"]) == ([], [])
    return seen


@pytest.fixture(scope="module")
def moved(qgis, zhongzheng_result, tmp_path_factory):
    folder = shutil.copytree(zhongzheng_result, tmp_path_factory.mktemp("moved") / "移動 folder")
    return read_result(folder), qgis.script(OPEN_PROJECT, folder, "Shelter plan", "Street risk")


def test_zhongzheng_opens_and_renders_after_its_folder_is_moved(moved):
    result, seen = moved
    assert (seen["invalid"], seen["complaints"], seen["crs"]) == ([], [], "EPSG:3826")
    sources = {f"{result.folder}/plan.gpkg|layername={name}" for name in result.layers}
    assert set(seen["sources"]) == sources
    assert seen["groups"] == ["Plan", "Risk and zones", "Background", "Tables"]
    assert {*seen["themes"]} == {*seen["pages"]} == {"Shelter plan", "Walking time", "Street risk"}
    assert sum(pixels(result.folder / "Shelter plan.png", colour) for colour in OCCUPANCY) > 500
    assert pixels(result.folder / "Street risk.png", BLOCKAGE[3]) > 500


def test_the_pages_give_the_figures_of_the_result(moved):
    result, seen = moved
    page = seen["pages"]["Shelter plan"]
    assert page["title"] == "Zhongzheng"
    assert f"{result.summary['sheltered']:,} of 144,109 people sheltered" in page["figures"]
    assert "(assumed prices)" in page["figures"]
    assert "OpenStreetMap" in page["credits"]
    assert "fictional" not in page
    assert page["scale"] == [pytest.approx(18_000), 500]
    assert page["legend"][0] == "geo_shelter_shelters_printed"
    assert sum(int(row[2].replace(",", "")) for row in page["rows"]) == result.summary["sheltered"]
    worst = result.layers["zones"].nlargest(1, "mean_blockage").iloc[0]
    rows = seen["pages"]["Street risk"]["rows"]
    assert len(rows) == 31
    assert rows[0][:3] == [worst["name"], f"{worst['people']:,}", f"{worst['mean_blockage']:.1%}"]


def test_each_number_in_the_table_is_on_the_map_at_its_shelter(moved):
    result, seen = moved
    shelters = result.layers["shelters"].set_index("site_id", drop=False)
    by_number = destinations(shelters).set_index("number")
    found = []
    for site, caption in seen["captions"].items():
        here = [int(n) for n in re.split("–|, ", caption)]
        here = range(here[0], here[1] + 1) if "–" in caption else here
        assert by_number.loc[here].distance(shelters.geometry[site]).max() < 2
        found += here
    rows = seen["pages"]["Shelter plan"]["rows"]
    assert sorted(found) == [int(row[0]) for row in rows]
    assert len(found) == len(by_number)
    assert all(by_number["name"][int(n)].startswith(name.rstrip("…")) for n, name, _ in rows)


def test_a_stressed_fictional_result_has_five_marked_pages(qgis, stressed):
    seen = qgis.script(OPEN_PROJECT, stressed, "Weak points")
    assert (seen["invalid"], seen["complaints"]) == ([], [])
    assert ["FICTIONAL" in page["fictional"] for page in seen["pages"].values()] == [True] * 5
    result, figures = read_result(stressed), seen["pages"]["Stress test"]["figures"]
    assert "under 20 samples" in figures
    share = result.summary["stress"]["scenarios"]["plan"]["mean_10"]
    assert f"{share:.1%} sheltered in 10 min;" in figures
    lost = result.layers["stress_shelters"]["loss_unsheltered"].max()
    assert seen["pages"]["Weak points"]["rows"][0][3] == f"{lost:,.0f}"
    assert pixels(stressed / "Weak points.png", UNSERVED) > 100


def test_the_project_states_every_assumption(qgis, stressed):
    seen, summary = qgis.script(OPEN_PROJECT, stressed), read_result(stressed).summary
    for column, part in (("assumptions 1", summary), ("assumptions 2", summary["stress"])):
        lines = [entry["en"] for entry in part["assumptions"]]
        assert seen["assumed"][column].split("\n\n") == lines
        assert "\n".join(lines) in seen["abstract"]
    assert all("starts from home" in page["assumptions"] for page in seen["pages"].values())


def test_the_users_text_stays_text(qgis, sample_result, tmp_path):
    text = "</title>&{x} [% 1+1 %] [[%% env('HOME') %%]] $CURRENT_DATE(yyyy) 臺北"
    sample = read_result(sample_result)
    shelters = sample.layers["shelters"]
    shelters["site_id"] += "'\\"
    shelters["number"] = range(1, len(shelters) + 1)
    shelters["name"] = "<b>[% 1+1 %]"
    changes = {"name": text + "\x0b", "credits": [text], "currency": text, "language": "zh-TW"}
    seen = open_changed(qgis, Result(sample.layers, {**sample.summary, **changes}), tmp_path)
    page = seen["pages"]["避難方案"]
    assert page["title"].strip() == text
    assert text in page["credits"]
    assert text in page["figures"]
    assert {row[1] for row in page["rows"]} == {"<b>[% 1+1 %]"}
    assert seen["captions"].keys() == set(shelters.query("open")["site_id"])


def test_a_plan_that_shelters_nobody_is_drawn_and_says_so(qgis, tmp_path):
    result = geo_shelter.run("sample", data=tmp_path / "data", overrides=["solver.budget=0"])
    page = open_changed(qgis, result, tmp_path, "Shelter plan")["pages"]["Shelter plan"]
    assert f"{result.summary['people']:,} have no shelter" in page["figures"]
    assert page["rows"] == []
    assert "geo_shelter_unserved" in page["legend"]
    assert pixels(tmp_path / "Shelter plan.png", UNSERVED) > 500


def test_a_layer_dragged_in_draws_every_feature(dragged_in):
    layers, found = dragged_in
    drawn = {name: sum(map(bool, layer["colours"])) for name, layer in found.items()}
    assert drawn == {name: len(t) if "geometry" in t else 0 for name, t in layers.items()}


def test_colours_follow_the_values(dragged_in):
    layers, found = dragged_in
    roads = layers["roads"].assign(colours=found["roads"]["colours"]).query("not closed")
    blues = [colour.lower() for colour in BLUES]
    used = roads.query("flow > 0").sort_values("flow")
    assert (roads["colours"].map(len) == 1 + (roads["flow"] > 0)).all()
    ranks = [blues.index(colours[1]) for colours in used["colours"]]
    assert ranks == np.searchsorted(BREAKS["flow"], used["flow"], side="right").tolist()
    assert len(set(ranks)) >= 4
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
    assert set(columns) == aliases(result, columns).keys()
    assert found["routes"]["aliases"]["minutes"] == "Walk (min)"
    assert found["plans"]["aliases"]["within_10"] == "Within 10 min (people)"
