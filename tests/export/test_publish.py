import itertools
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.export.publish import check_writable, locked, publish, recover

FILES = ("summary.json", "plan.gpkg", "map.html", "model.npz", "tables/zones.csv")
# Publishes a result, and is killed just before its Nth change to the file system.
RUN = """
import json, os, sys
from pathlib import Path
from geo_shelter.export.publish import publish

out, label, fatal, refuse = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), sys.argv[4]
changes = 0

def watch(event, arguments):
    global changes
    if event in ("os.rename", "os.mkdir", "os.rmdir", "os.remove"):
        changes += 1
        if changes == fatal:
            os._exit(9)  # as a kill does, it runs no clean-up
    if event == "os.rename" and Path(arguments[0]) == out / refuse:
        raise PermissionError(13, "in use")

def write(folder):
    (folder / "tables").mkdir()
    for name in sys.argv[5:]:
        (folder / name).write_text(json.dumps({"format_version": 1, "run": label}))

sys.addaudithook(watch)
for _ in range(1 if fatal else 25):
    publish(out, write)
"""


def writer(label, names=FILES):
    def write(folder):
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(json.dumps({"format_version": 1, "run": label}))

    return write


def runs_in(folder):
    present = [name for name in FILES if (folder / name).exists()]
    return {name: json.loads((folder / name).read_text())["run"] for name in present}


def whole(label):
    return dict.fromkeys(FILES, label)


def start(out, label, fatal=0, refuse="nothing"):
    return subprocess.Popen([sys.executable, "-c", RUN, out, label, str(fatal), refuse, *FILES])


@pytest.fixture
def out(tmp_path):
    return publish(tmp_path / "out", writer("old"))


@pytest.fixture
def locked_database(monkeypatch, out):
    """Refuses to move plan.gpkg, as Windows does while another program has it open."""
    rename = Path.rename

    def refuse(path, target):
        if path == out / "plan.gpkg":
            raise PermissionError(13, "in use")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refuse)


def test_old_result_files_go_and_the_users_stay(out):
    writer("old", ["problem.npz", "sheets/a.pdf", "tables/gone.csv"])(out)
    mine = ["notes.txt", "data/sites.csv", "sheets/cover.docx", "tables/budget.xlsx"]
    writer("mine", mine)(out)
    assert publish(out, writer("new")) == out
    assert runs_in(out) == whole("new")
    visible = {p.relative_to(out).as_posix() for p in out.glob("[!.]*/*")}
    visible |= {p.name for p in out.iterdir() if p.is_file()}
    assert visible == {*FILES, *mine}


def test_kept_files_stay_unless_written_anew(out):
    writer("old", ["sheets/a.pdf"])(out)
    publish(out, writer("new", FILES[:3]), keep=("model.npz", "sheets", "map.html"))
    assert runs_in(out) == {**dict.fromkeys(FILES[:3], "new"), "model.npz": "old"}
    assert (out / "sheets/a.pdf").exists()


def test_out_may_be_the_working_folder_or_a_link(out, tmp_path, monkeypatch):
    monkeypatch.chdir(out)
    publish(Path(), writer("here"))
    assert runs_in(Path()) == whole("here")
    if os.name == "nt":  # where making a link needs special rights
        return
    (tmp_path / "link").symlink_to(out)
    publish(tmp_path / "link", writer("linked"))
    assert (tmp_path / "link").is_symlink()
    assert runs_in(out) == whole("linked")


def test_a_study_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    for label in ("first", "second"):
        publish(tmp_path, writer(label, [*FILES, "study.toml"]))
    assert [p.read_text() for p in tmp_path.glob("replaced-*/study.toml")] == ["# mine"]


def test_a_tables_folder_of_the_users_is_refused(tmp_path):
    writer("mine", ["tables/sites.csv"])(tmp_path)
    with pytest.raises(InputError, match="tables is not part of a result"):
        publish(tmp_path, writer("new"))
    assert (tmp_path / "tables/sites.csv").exists()


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space left"), GeoShelterError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_changes_nothing(out, fault, raised):
    def write(folder):
        writer("new")(folder)
        raise fault

    with pytest.raises(raised):
        publish(out, write)
    assert runs_in(out) == whole("old")
    assert list(out.rglob("plan.gpkg")) == [out / "plan.gpkg"]


def test_check_writable_refuses_a_file_and_creates_nothing(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "file").touch()
    for path in (tmp_path / "file", tmp_path / "file" / "out"):
        with pytest.raises(InputError, match=r"is not a folder.*--out"):
            check_writable(path)


def test_a_refused_rename_keeps_both_results_whole(out, locked_database):
    elsewhere = publish(out, writer("new", set(FILES) - {"model.npz"}), keep=["model.npz"])
    assert elsewhere.parent == out
    assert runs_in(out) == whole("old")
    assert runs_in(elsewhere) == {**whole("new"), "model.npz": "old"}


def test_an_open_database_neither_leaks_into_the_new_one_nor_loses_its_edits(tmp_path):
    def database(label):
        def write(folder):
            writer(label, ["summary.json"])(folder)
            with closing(sqlite3.connect(folder / "plan.gpkg")) as new, new:
                new.execute("CREATE TABLE t (run)")
                new.execute("INSERT INTO t VALUES (?)", [label])

        return write

    def rows(folder):
        with closing(sqlite3.connect(folder / "plan.gpkg")) as reader:
            return [run for (run,) in reader.execute("SELECT run FROM t")]

    publish(tmp_path, database("old"))
    with closing(sqlite3.connect(tmp_path / "plan.gpkg", isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode=WAL")
        editor.execute("INSERT INTO t VALUES ('edit')")
        written = publish(tmp_path, database("new"))
        assert rows(written) == ["new"]
        editor.execute("INSERT INTO t VALUES ('later edit')")
    assert rows(written) == ["new"]
    # Windows cannot move an open file, so there the new result goes beside the old one.
    assert (written == tmp_path) == (os.name != "nt")
    (previous,) = tmp_path.glob("previous-*") if written == tmp_path else [tmp_path]
    assert rows(previous) == ["old", "edit", "later edit"]


@pytest.mark.parametrize("refuse", ["nothing", "plan.gpkg"])
@pytest.mark.slow
def test_a_kill_at_any_step_leaves_no_mix_and_loses_nothing(tmp_path, refuse):
    outcomes = []
    for step in itertools.count(1):
        out = publish(tmp_path / str(step), writer("old"))
        (out / "notes.txt").write_text("mine")
        code = start(out, "new", step, refuse).wait()
        seen = runs_in(out)
        assert len(set(seen.values())) <= 1
        assert "summary.json" not in seen or len(seen) == len(FILES)

        recover(out)
        results = [runs_in(folder) for folder in (out, *out.glob("result-*"))]
        assert results in ([whole("old")], [whole("new")], [whole("old"), whole("new")])
        assert (out / "notes.txt").read_text() == "mine"
        outcomes.append(whole("new") in results)
        assert seen == whole("old") or outcomes[-1]

        publish(out, writer("next"))
        assert runs_in(out) == whole("next")
        assert sorted(p.name for p in (out / ".geo-shelter").iterdir() if p.is_dir()) == []
        if code == 0:
            break
        assert code == 9
    # Once the new result is finished, no later kill loses it.
    assert outcomes == sorted(outcomes)
    assert outcomes.count(True) > 10


@pytest.mark.slow
def test_two_runs_at_once_take_turns(out):
    runs = [start(out, label) for label in ("a", "b")]
    while any(run.poll() is None for run in runs):
        with locked(out):
            assert runs_in(out) in (whole("old"), whole("a"), whole("b"))
    assert [run.returncode for run in runs] == [0, 0]
    assert runs_in(out) in (whole("a"), whole("b"))


def test_publishing_inside_the_lock_does_not_wait_for_itself(out):
    with locked(out):
        publish(out, writer("new"))
    assert runs_in(out) == whole("new")
