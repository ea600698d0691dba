"""What only happens inside a running QGIS: selections, edits, loading and cancelling."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest

from geo_shelter import read_result
from tests.qgis_plugin.harness import shell_script

pytestmark = pytest.mark.slow

LAYERS = """
        project = QgsProject.instance()
        def in_memory(name):
            layer = QgsVectorLayer(f"{arguments[0]}/plan.gpkg|layername={name}", name)
            return project.addMapLayer(layer.materialize(QgsFeatureRequest()))
        zones, sites, roads = map(in_memory, ("zones", "shelters", "roads"))
        parameters = dict(
            ZONES=zones, POPULATION="people", ZONE_ID="zone_id", SITES=sites, CAPACITY="capacity",
            STREETS=roads, OUTPUT=arguments[1],
        )
        def selection(layer, where):
            layer.selectByExpression(where)
            return QgsProcessingFeatureSourceDefinition(layer.id(), True)
        def fault(**changes):
            try:
                processing.run("geoshelter:plan", {**parameters, **changes}, feedback=feedback)
            except QgsProcessingException as error:
                return str(error)
        feedback = QgsProcessingFeedback()
"""


@pytest.fixture(scope="module")
def planned(qgis, sample_result, tmp_path_factory):
    """A run on memory layers, with selections, an unsaved edit and every optional layer."""
    sample, out = read_result(sample_result).layers, tmp_path_factory.mktemp("planned")
    shelters = sample["shelters"].sort_values("capacity")
    asked = {
        "left_out": shelters["site_id"].iloc[0],
        "must_open": shelters["site_id"].iloc[1],
        "barred": shelters["site_id"].iloc[-1],
        "damaged": sample["zones"].nlargest(1, "people")["zone_id"].item(),
        "closed": sample["roads"].nlargest(1, "flow")["link_id"].item(),
        "budget": shelters["cost"].sum() / 2,
    }
    osm = next(sample_result.parent.rglob("town.osm"))
    script = """
        asked = json.loads(arguments[2])
        must_open = "site_id = '{must_open}'".format(**asked)
        sites.startEditing()
        edited = next(sites.getFeatures(must_open)).id()
        sites.changeAttributeValue(edited, sites.fields().indexOf("capacity"), 77)
        damage = in_memory("zones")
        parameters.update(
            SITES=selection(sites, "site_id != '{left_out}'".format(**asked)),
            DAMAGE=selection(damage, "zone_id = '{damaged}'".format(**asked)), DAMAGE_VALUE=0.6,
            CLOSED_ROADS=selection(roads, "link_id = {closed}".format(**asked)),
            SITE_ID="site_id", COST_FIELD="cost", BUDGET=asked["budget"], MAX_MINUTES=12,
            MUST_OPEN=must_open, BARRED="site_id = '{barred}'".format(**asked),
            STREETS=None, STREET_NAME=NULL, ELDERLY=NULL, MAX_SITES=None,  # as the dialog sends
            OSM=arguments[3], NAME="Trial", SETTINGS="solver.effort=0.1",
        )
        progress = []
        feedback.progressChanged.connect(progress.append)
        # In the background, as from the dialog.
        from qgis.PyQt.QtCore import QEventLoop
        context, loop = QgsProcessingContext(), QEventLoop()
        context.setProject(project)
        algorithm = plugin.provider.algorithm("plan")
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(lambda done, _: loop.exit(0 if done else 1))
        QgsApplication.taskManager().addTask(task)
        assert loop.exec() == 0, feedback.textLog()
        group = project.layerTreeRoot().children()[0]
        layers = {n.name(): n.layer() for n in group.findLayers() if n.isVisible()}
        answer({
            "progress": progress,
            "group": group.name(),
            "shown": {
                name: [layer.featureCount(), layer.renderer().type(), layer.source()]
                for name, layer in layers.items()
            },
        })
    """
    seen = qgis.script(LAYERS + script, sample_result, out, json.dumps(asked), osm, plugin=True)
    return out, asked, seen, sample


def test_selections_and_unsaved_edits_are_honoured(planned):
    out, asked, _, sample = planned
    shelters = read_result(out).layers["shelters"].set_index("site_id")
    assert set(shelters.index) == set(sample["shelters"]["site_id"]) - {asked["left_out"]}
    assert shelters.loc[asked["must_open"], ["capacity", "open"]].tolist() == [77, True]
    assert shelters.loc[asked["barred"], ["barred", "open"]].tolist() == [True, False]


def test_budget_walking_limit_damage_and_closed_roads_reach_the_plan(planned):
    out, asked, _, sample = planned
    result = read_result(out)
    assert result.summary["z3"] <= asked["budget"]
    assert result.summary["longest_minutes"] <= result.summary["max_minutes"] == 12
    street = sample["roads"].set_index("link_id").geometry[asked["closed"]]
    closed = result.layers["roads"].query("closed")
    assert closed.union_all().buffer(0.1).contains(street)
    assert closed["flow"].tolist() == [0]
    zone = sample["zones"].set_index("zone_id").geometry[asked["damaged"]]
    buildings = result.layers["buildings"]
    assert set(buildings[buildings.within(zone)]["collapse_probability"]) == {0.6}
    assert set(buildings[buildings.disjoint(zone)]["collapse_probability"]) == {0.1}


def test_the_result_is_loaded_styled_after_progress_was_shown(planned):
    out, _, seen, _ = planned
    summary = read_result(out).summary
    assert seen["group"] == f"Trial, plan {summary['plan_id']}"
    assert seen["shown"]["Shelters, by share of places used"] == [
        summary["sites_total"],
        "RuleRenderer",
        f"{out}/plan.gpkg|layername=shelters",
    ]
    assert len(seen["progress"]) > 3
    assert seen["progress"] == sorted(seen["progress"])


def test_only_the_named_fields_are_saved(planned):
    (saved,) = (planned[0] / "inputs").glob("sites-*.gpkg")
    columns = {"capacity", "cost", "id", "must_open", "barred", "likeness", "geometry"}
    assert set(gpd.read_file(saved).columns) == columns


def test_the_run_can_be_repeated_from_its_moved_folder(planned, tmp_path):
    moved = shutil.copytree(planned[0], tmp_path / "moved")
    (study,) = (moved / "inputs").glob("study-*.toml")
    command = ["-m", "geo_shelter", "run", study, "--data", moved, "--out", tmp_path / "again"]
    command += ["--set", "solver.effort=0.1"]
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    first, second = read_result(moved), read_result(tmp_path / "again")
    assert first.layers["routes"].equals(second.layers["routes"])


def test_doubtful_input_stops_before_the_engine_runs(qgis, sample_result, tmp_path):
    script = """
        faults = [
            fault(MUST_OPEN="capacity < 0"),
            fault(MUST_OPEN='"name"'),
            fault(BARRED="no_such_field = 1"),
            fault(CAPACITY="places"),
            fault(POPULATION="fid"),
            fault(DAMAGE=zones),
            fault(SITES=selection(sites, "false")),
        ]
        zones.setCrs(QgsCoordinateReferenceSystem())
        answer([*faults, fault()])
    """
    engine = shell_script(tmp_path / "engine", "echo ran >&2; exit 1")
    faults = qgis.script(
        LAYERS + script, sample_result, tmp_path, plugin=True, GEO_SHELTER_ENGINE=engine
    )
    expected = ["matches capacity < 0", "gives text", "no_such_field", 'no field "places"']
    expected += ["numbers the rows"]
    expected += ["either its field or one value", "none is selected", "no coordinate system"]
    for fault, words in zip(faults, expected, strict=True):
        assert words in fault


def test_equal_layers_are_saved_once_and_unequal_sites_stay_apart(qgis, sample_result, tmp_path):
    script = """
        twin = next(sites.getFeatures())
        sites.dataProvider().addFeatures([QgsFeature(twin)])
        twin["address"] = "the basement below"
        sites.dataProvider().addFeatures([twin])
        answer([fault(), fault()])
    """
    engine = shell_script(tmp_path / "engine", "echo ran >&2; exit 1")
    faults = qgis.script(
        LAYERS + script, sample_result, tmp_path, plugin=True, GEO_SHELTER_ENGINE=engine
    )
    assert faults == ["ran", "ran"]
    (saved,) = (tmp_path / "inputs").glob("sites-*.gpkg")
    assert gpd.read_file(saved).duplicated().tolist()[-2:] == [True, False]


def test_cancelling_ends_the_engine_and_keeps_the_earlier_result(qgis, sample_result, tmp_path):
    out = shutil.copytree(sample_result, tmp_path / "out")
    real = qgis.environment["GEO_SHELTER_ENGINE"]
    engine = shell_script(
        tmp_path / "engine",
        f'[ "$1" = run ] || exit; cd "{tmp_path}"; sleep 600 & echo $$ $! > pids; env > env\n'
        f'exec "{real}" "$@"',
    )
    script = """
        feedback.progressChanged.connect(feedback.cancel)
        os.environ["PROJ_LIB"] = os.environ["GDAL_DATA"] = "/of/qgis"
        answer([fault(SETTINGS="solver.effort=1000"), project.count()])
    """
    fault, layers = qgis.script(
        LAYERS + script, sample_result, out, plugin=True, GEO_SHELTER_ENGINE=engine
    )
    assert (fault, layers) == ("Cancelled.", 3)
    assert "/of/qgis" not in (tmp_path / "env").read_text()
    for pid in (tmp_path / "pids").read_text().split():
        status = Path(f"/proc/{pid}/status")
        assert not status.exists() or "zombie" in status.read_text()
    for name in ("summary.json", "plan.gpkg"):
        assert (out / name).read_bytes() == (sample_result / name).read_bytes()


def test_a_result_that_is_open_is_replaced_whole_on_the_map(qgis, sample_result, tmp_path):
    script = """
        project, (source, out) = QgsProject.instance(), arguments[:2]
        def open_sites(layer):
            return sum(site["open"] for site in layer.getFeatures())
        def state():
            groups = project.layerTreeRoot().findGroups()
            shown = [node.layer() for node in groups[0].findLayers() if node.isVisible()]
            names = [layer.source().split("=")[-1] for layer in shown]
            counts = [len(list(layer.getFeatures())) for layer in shown]
            return {"groups": [g.name() for g in groups], "rows": dict(zip(names, counts))}, shown
        processing.run("geoshelter:loadplan", dict(RESULT=source, PLAN=arguments[3], OUTPUT=out))
        mine = project.addMapLayer(QgsVectorLayer(out + "/plan.gpkg|layername=shelters", "mine"))
        opened = [open_sites(state()[1][0]), open_sites(mine)]
        processing.run("geoshelter:loadplan", dict(RESULT=source, PLAN=arguments[2], OUTPUT=out))
        opened += [open_sites(state()[1][0]), open_sites(mine)]
        processing.run("geoshelter:stress", dict(RESULT=out, SAMPLES=5))
        answer({**state()[0], "opened": opened})
    """
    source, out = shutil.copytree(sample_result, tmp_path / "source"), tmp_path / "out"
    sample = read_result(source)
    dearest = sample.layers["plans"].iloc[-1]
    first, second = dearest["sites"], sample.summary["sites_open"]
    plan_ids = sample.summary["plan_id"], int(dearest["plan_id"])
    seen = qgis.script(script, source, out, *plan_ids, plugin=True)
    assert first != second
    assert seen["opened"] == [first, first, second, second]
    title = f"{sample.summary['name']}, plan {sample.summary['plan_id']}, stress test"
    assert seen["groups"] == [title]
    layers = read_result(out).layers
    assert seen["rows"] == {name: len(layers[name]) for name in seen["rows"]}
    assert {"stress_roads", "stress_shelters"} < seen["rows"].keys()
    assert "shelters" not in seen["rows"]


def test_layers_let_go_of_the_file_during_a_run_and_return_if_it_fails(
    qgis, sample_result, tmp_path
):
    script = """
        from pathlib import Path
        from qgis.PyQt.QtCore import QEventLoop
        from geo_shelter_qgis.results.loading import load_result
        project, out = QgsProject.instance(), arguments[0]
        load_result(Path(out), "Old", project)
        mine = project.addMapLayer(QgsVectorLayer(out + "/plan.gpkg|layername=zones", "mine"))
        mine.setSubsetString("people > 0")
        def state():
            return {
                key: [
                    layer.source(), len(list(layer.getFeatures())), layer.crs().authid(),
                    layer.renderer() and layer.renderer().dump(), layer.attributeAliases(),
                ]
                for key, layer in project.mapLayers().items()
            }
        before, feedback = state(), QgsProcessingFeedback()
        feedback.progressChanged.connect(lambda: project.write(out + "/meanwhile.qgs"))
        context, loop = QgsProcessingContext(), QEventLoop()
        context.setProject(project)
        algorithm = plugin.provider.algorithm("stress")
        task = QgsProcessingAlgRunnerTask(algorithm, {"RESULT": out}, context, feedback)
        task.executed.connect(lambda *_: loop.quit())
        QgsApplication.taskManager().addTask(task)
        loop.exec()
        after = state()
        project.read(out + "/meanwhile.qgs")
        answer([before, after, state()])
    """
    out, files = shutil.copytree(sample_result, tmp_path / "out"), tmp_path / "files"
    engine = shell_script(
        tmp_path / "engine",
        f"""ls -l /proc/$PPID/fd > "{files}"; echo '{{"progress": 50}}'; exit 1""",
    )
    before, after, saved = qgis.script(script, out, plugin=True, GEO_SHELTER_ENGINE=engine)
    assert "pipe:" in files.read_text()
    assert "plan.gpkg" not in files.read_text()
    assert len(before) > 10
    assert before == after == saved


def test_using_a_result_warns_of_a_newer_one_beside_it(qgis, sample_result, tmp_path):
    script = """
        feedback = QgsProcessingFeedback()
        try:
            processing.run("geoshelter:stress", {"RESULT": arguments[0]}, feedback=feedback)
        except QgsProcessingException:
            answer(feedback.textLog())
    """
    out = shutil.copytree(sample_result, tmp_path / "out")
    newer = out / "result-20990101-120000"
    newer.mkdir()
    (newer / "summary.json").write_text('{"created": "2099-01-01"}')
    engine = shell_script(tmp_path / "engine", "exit 1")
    log = qgis.script(script, out, plugin=True, GEO_SHELTER_ENGINE=engine)
    assert f"{newer} has a newer one" in log


def test_faults_are_explained_and_every_algorithm_has_help(qgis, tmp_path):
    script = """
        here = arguments[0]
        def fault():
            try:
                processing.run("geoshelter:loadplan", dict(RESULT=here, PLAN=1, OUTPUT=here))
            except QgsProcessingException as error:
                return str(error)
        no_result = fault()
        os.environ["GEO_SHELTER_ENGINE"] = "/no/engine"
        helps = {a.name(): len(a.shortHelpString()) for a in plugin.provider.algorithms()}
        no_engine = fault()
        os.environ["GEO_SHELTER_ENGINE"] = ""
        offers = []
        plugin.provider.offer_set_up = lambda: offers.append("declined")
        answer([no_result, no_engine, fault(), offers, helps])
    """
    no_result, no_engine, not_set_up, offers, helps = qgis.script(script, tmp_path, plugin=True)
    assert "has no summary.json" in no_result
    assert "Traceback" not in no_result + no_engine
    assert "is not at /no/engine" in no_engine
    assert "Correct the path in Settings" in no_engine
    assert "geoshelter:setup" in not_set_up
    assert offers == ["declined"]
    assert helps.keys() == {
        *("setup", "fetch", "planarea", "plan", "score", "loadplan", "adjust", "stress", "sheets")
    }
    assert min(helps.values()) > 100
