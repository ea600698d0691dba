import shutil
import sys

import pytest

from geo_shelter import InputError, cli, read_result, run_batch
from geo_shelter.config.loading import load_study, study_text


def test_a_batch_resumes_and_redoes_only_what_changed(small_study, small_result, tmp_path):
    data, out = shutil.copytree(small_result.parent / "data", tmp_path / "data"), tmp_path / "out"
    shutil.copy(data / "sites.csv", data / "other.csv")

    def write(name, changes):
        path = tmp_path / f"{name}.toml"
        path.write_text(study_text(load_study(small_study, changes)), encoding="utf-8")
        return path

    def interrupt(message, _):
        if message.startswith("1 of"):
            raise KeyboardInterrupt

    studies = [
        write("whole", {}),
        write("half", {"population.share": 0.5, "sites.file": "other.csv"}),
    ]
    with pytest.raises(KeyboardInterrupt):
        run_batch(studies, data=data, out=out, workers=1, listener=interrupt)
    whole, half = run_batch(studies, data=data, out=out)
    assert (whole.reused, half.reused) == (True, False)
    alone = read_result(small_result).summary
    assert (whole.summary["z1"], whole.summary["z3"]) == (alone["z1"], alone["z3"])
    assert read_result(out / "half").summary["people"] == round(alone["people"] / 2)

    write("whole", {"solver.seed": 5})
    with (data / "other.csv").open("a") as file:
        file.write("\n")
    again = run_batch(studies, data=data, out=out)
    assert [(run.reused, run.error) for run in again] == [(False, None)] * 2


def test_bad_studies_do_not_lose_the_good(small_study, small_result, tmp_path, monkeypatch, capsys):
    arguments = [small_study, "nowhere", "--vary=sites.file=absent.csv,sites.csv"]
    arguments += ["--data", small_result.parent / "data", "--out", tmp_path]
    monkeypatch.setattr(sys, "argv", ["geo-shelter", "batch", *map(str, arguments)])
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    printed, summary = capsys.readouterr(), read_result(tmp_path / "small-sites.csv").summary
    assert summary["z3"] == read_result(small_result).summary["z3"]
    assert f"{summary['z3']:,.0f}" in printed.out
    assert "3 of the 4 studies failed" in printed.err
    assert "small-absent.csv: sites.file: cannot find absent.csv" in printed.err
    assert "nowhere: no such study file" in printed.err


@pytest.mark.parametrize(
    ("studies", "vary", "message"),
    [
        ([], {}, "no study"),
        (["a/town.toml", "b/Town.toml"], {}, "share the folder"),
        (["sample"], {"solver.seed": [1, 1]}, "share the folder"),
        (["sample"], {"solver.seed": []}, "list of values"),
        (["sample"], {"solver.seed": range(10_001)}, "over 10,000"),
        (["sample"], {"solver.sede": [1]}, "Did you mean solver.seed"),
    ],
)
def test_a_batch_that_makes_no_sense_starts_nothing(studies, vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_batch(studies, vary=vary, data=tmp_path / "data", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
