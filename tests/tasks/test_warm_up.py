import subprocess
import sys
import threading

import pytest

from geo_shelter.tasks import warm_up
from geo_shelter.tasks.isolation import start_child


@pytest.fixture
def stamps(monkeypatch, tmp_path):
    """An empty cache, on a machine with two cores."""
    monkeypatch.setattr(warm_up, "thread_count", lambda: 2)
    return tmp_path


@pytest.mark.slow
def test_only_the_jobs_that_failed_are_started_again(stamps):
    with warm_up.WarmUp(stamps, ["os:getpid"], ["no_such_module:job"]) as first:
        first.wait()
    assert len(list(stamps.iterdir())) == 1
    with warm_up.WarmUp(stamps, ["os:getpid"], ["no_such_module:job"]) as second:
        assert len(second._children) == 1
    assert not second.busy


@pytest.mark.slow
def test_a_child_ends_when_its_parent_is_gone(stamps):
    with start_child(warm_up.work, [str(stamps / "done"), f"{__name__}:never_ends"]) as child:
        child.stdin.close()
        assert child.wait(120) == 1


def never_ends():
    threading.Event().wait()


def test_nothing_starts_where_nothing_can_be_kept(stamps, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    assert not warm_up.WarmUp(None, ["os:getpid"]).busy


def test_nothing_starts_inside_another_program(stamps, monkeypatch):
    monkeypatch.setattr(sys, "executable", "qgis-bin.exe")
    monkeypatch.setattr(subprocess, "Popen", None)
    assert not warm_up.WarmUp(stamps, ["os:getpid"]).busy
