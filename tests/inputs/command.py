"""The command line, run in this process and always against a loopback server."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from geo_shelter import cli, read_result

QUICK = ["solver.effort=0.1", "solver.population=20", "solver.generations=10"]


@dataclass
class Output:
    out: str
    err: str


def flags(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def command(servers, *words, code=0):
    words = [str(word) for word in words]
    if words[0] != "inspect":
        words += flags(*servers.settings, *(QUICK if words[0] == "run" else []))
    with (
        patch("sys.argv", ["geo-shelter", *words]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        cli.main()
    assert ending.value.code == code, err.getvalue()
    return Output(out.getvalue(), err.getvalue())


def plan(servers, study, *words, out="out"):
    """Run a study, and read back what it wrote. Only an audited plan is ever written."""
    command(servers, "run", study, "--out", out, *words)
    return read_result(Path(out))


def provenance(result):
    table = result.layers["provenance"]
    return dict(zip(table["key"], table["value"].fillna(""), strict=True))


def assert_same_plan(one, other):
    for name in ("shelters", "demand", "routes", "roads", "plans", "plan_sites"):
        pd.testing.assert_frame_equal(one.layers[name], other.layers[name], obj=name)
