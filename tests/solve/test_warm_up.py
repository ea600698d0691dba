import subprocess
import sys
import threading

import pytest

from geo_shelter.solve import warm_up


@pytest.fixture
def stamps(monkeypatch, tmp_path):
    """An empty cache, on a machine with two cores."""
    monkeypatch.setattr(warm_up, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(warm_up, "thread_count", lambda: 2)
    return tmp_path


@pytest.mark.slow
def test_only_the_jobs_that_failed_are_started_again(stamps):
    with warm_up.start(["os:getpid"], ["no_such_module:job"]) as first:
        first.wait()
    assert len(list(stamps.iterdir())) == 1
    with warm_up.start(["os:getpid"], ["no_such_module:job"]) as second:
        assert len(second._children) == 1
    assert not second.busy


@pytest.mark.slow
def test_a_child_ends_when_its_parent_is_gone(stamps):
    with warm_up._child(["tests.solve.test_warm_up:never_ends"], stamps / "done") as child:
        child.stdin.close()
        assert child.wait(120) == 1


def never_ends():
    threading.Event().wait()


def test_nothing_starts_where_nothing_can_be_kept(stamps, monkeypatch):
    monkeypatch.setattr(warm_up, "cache_folder", lambda _: None)
    monkeypatch.setattr(subprocess, "Popen", None)
    assert not warm_up.start(["os:getpid"]).busy


def test_nothing_starts_inside_another_program(stamps, monkeypatch):
    monkeypatch.setattr(sys, "executable", "qgis-bin.exe")
    monkeypatch.setattr(subprocess, "Popen", None)
    assert not warm_up.start(["os:getpid"]).busy
