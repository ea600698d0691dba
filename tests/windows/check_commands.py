"""Every command that needs no server, in a folder whose name Windows's code page lacks."""

from tests.agreement import assert_outputs_agree
from tests.checks import command
from tests.inputs.cases import CASES


def test_the_commands_finish_in_a_cyrillic_and_chinese_folder(tmp_path):
    home = tmp_path / "Олена 王"
    home.mkdir()
    town = (CASES / "keep_corrected_position/town.osm").read_bytes()
    (home / "місто.osm").write_bytes(town)
    quick = "--set", "solver.effort=0.1"
    for words in (
        ("run", "sample", "--out", "план", *quick),
        ("run", "sample", "--out", "кращий", "--keep", "план", *quick),
        ("adjust", "план", "--capacity", "S01=100", "--out", "更改"),
        ("export", "план", "--plan", "1"),
        ("stress", "план", "--samples", "4"),
        ("sheets", "план"),
        ("inspect", CASES / "geodatabase.zip"),
        ("init", "місто.osm", "--out", "місто.toml"),
        ("qgis-plugin", "--out", "插件.zip"),
    ):
        done = command(*words, cwd=home)
        assert done.returncode == 0, (words, done.stderr)
    for folder in ("план", "кращий", "更改", "план/plan-1"):
        assert assert_outputs_agree(home / folder).summary["unserved"] == 0
    assert (home / "план/sheets/00-overview.pdf").stat().st_size > 10_000
