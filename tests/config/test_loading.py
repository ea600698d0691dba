import pytest

from geo_shelter.config.loading import bundled_studies, load_study, study_text, with_overrides
from geo_shelter.errors import InputError

TEXT = """name = "臺北市中正區"
[area]
zones = "villages.zip"
where = { TNAME = "中正區" }
[streets]
osm = "streets.osm"
[sites]
exclude = { "類別" = "一般住宅" }
"""


def saved(tmp_path, text=TEXT, encoding="utf-8"):
    path = tmp_path / "study.toml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_survives_being_written_back(name, tmp_path):
    study = load_study(name, ["sites.overrides.a#2.capacity=5", "sites.must_open.名稱=學校"])
    assert study.path.name == f"{name}.toml"
    assert load_study(saved(tmp_path, study_text(study))) == study


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp950"])
def test_notepad_files_load(tmp_path, encoding):
    study = load_study(saved(tmp_path, TEXT.replace("\n", "\r\n"), encoding))
    assert (study.name, study.sites.exclude) == ("臺北市中正區", {"類別": "一般住宅"})


def test_pasted_spaces_count_only_within_quotes(tmp_path):
    text = TEXT.replace(" = ", "\xa0=\u3000").replace("streets.osm", "a\u3000b.osm")
    study = load_study(saved(tmp_path, "# the analyst's\n" + text))
    assert (study.area.zones, study.streets.osm) == ("villages.zip", "a\u3000b.osm")


def test_a_word_from_a_fixed_list_may_have_any_case(tmp_path):
    study = load_study(saved(tmp_path, TEXT + '[solver]\nalgorithm = "SOGA"'), ["language=zh-tw"])
    assert (study.solver.algorithm, study.language) == ("soga", "zh-TW")


def test_the_ending_that_notepad_adds_is_pointed_out(tmp_path):
    saved(tmp_path).rename(tmp_path / "study.toml.txt")
    with pytest.raises(InputError, match=r"Did you mean .*study.toml.txt\?"):
        load_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("typed", "meant"), [(r"data\new.osm", "data/new.osm"), (r"C:\Users\a.osm", "C:/Users/a.osm")]
)
def test_backslashes_in_a_path_are_folders(tmp_path, typed, meant):
    assert load_study(saved(tmp_path, TEXT.replace("streets.osm", typed))).streets.osm == meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace('"streets.osm"', "“streets.osm”"), "line 6.*curly quotes"),
        (TEXT.replace('"類別"', "類別"), "line 8.*in quotes"),
        (TEXT + "[solver]\nbudgte = 5", r"study.toml: unknown key solver.budgte.*solver.budget\?"),
        ("budget = 5\n" + TEXT, r"Did you mean solver.budget\?"),
        (TEXT + "[solver]\nbudget = -5", "solver.budget cannot be -5"),
        (TEXT + "[solver]\nbudget = true", "Give a number"),
        ("format_version = 3\nnovelty = 1\n" + TEXT, "Upgrade"),
        ("", "streets is missing"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_study(saved(tmp_path, text))


def test_overrides_take_the_type_of_their_key():
    study = load_study(
        "zhongzheng",
        [
            "name=2024",
            "solver.budget=2e8",
            "solver.refine=False",
            "area.where.TNAME=大安區",
            "sites.where.No. of floors=007",
            "sites.exclude.類別=",
            "sites.barred=[A1, B2]",
            "sites.must_open=17",
        ],
    )
    assert (study.name, study.solver.budget, study.solver.refine) == ("2024", 2e8, False)
    assert study.area.where == {"TNAME": "大安區"}
    assert (study.sites.where, study.sites.exclude) == ({"No. of floors": "007"}, {})
    assert (study.sites.barred, study.sites.must_open) == (["A1", "B2"], ["17"])


def test_an_override_displaces_its_rival_in_the_file():
    study = load_study("zhongzheng", {"area.place": "Helsinki", "population.total": 900})
    assert (study.area.zones, study.area.where, study.population.file) == (None, {}, None)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["solver.budget"], "key=value"),
        (["solvr.budget="], r"Did you mean solver\?"),
        (["solver.budget=lots"], r"--set.*solver.budget cannot be 'lots'"),
        (["area.place=A", "area.box=1,2,3,4"], "exclude each other"),
    ],
)
def test_a_bad_override_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_study("zhongzheng", overrides)


def test_a_missing_study_lists_the_bundled_ones():
    with pytest.raises(InputError, match="zhongzheng-paper"):
        load_study("nowhere")


def test_another_area_gets_its_own_title():
    loaded = load_study("zhongzheng")
    assert with_overrides(loaded, ["area.where.TNAME=大同區"]).name == "大同區"
    assert with_overrides(loaded, ["area.osm_id=R1"]).name == "Zhongzheng (R1)"
    assert with_overrides(loaded, ["area.where.TNAME=中正區"]).name == "Zhongzheng"
    assert load_study("zhongzheng", ["area.where.TNAME=大同區"]).name == "大同區"
    assert load_study("taipei", {"area.where": {"TNAME": ["A", "B"]}}).name == "A, B"
    assert load_study("zhongzheng", ["area.where.TNAME=大同區", "name=Mine"]).name == "Mine"


def test_a_format_chooses_only_the_defaults_that_the_study_leaves_out():
    old, new = (load_study("sample", {"format_version": v, "sites.fill": 0.8}) for v in (1, 2))
    assert (old.areas.unit, new.areas.unit) == ("none", "block")
    assert old.sites.fill == new.sites.fill == 0.8
    assert with_overrides(new, ["sites.fill="]).sites.fill == 0.9
