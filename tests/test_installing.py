"""The package as a user gets it. Its dependencies are borrowed, since tests have no network."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.checks import summary_of

ROOT = Path(__file__).parent.parent
PARTS = ("geo_shelter", "pipelines", "pyproject.toml", "README.md", "LICENSE", ".gitignore")


def call(*line, **options):
    done = subprocess.run(line, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(source, target):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    call(sys.executable, "-m", "pip", "install", *options, "--target", target, source)


def files_in(package):
    return {p.relative_to(package): p.read_bytes() for p in package.rglob("*") if p.is_file()}


@pytest.fixture
def repository(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    for name in PARTS:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *step)
    return folder


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_a_command_that_runs_the_sample(repository, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, repository)
    install(next(tmp_path.glob("*.whl")), tmp_path / "wheel")
    install(f"git+{repository.as_uri()}", tmp_path / "git")
    assert files_in(tmp_path / "git/geo_shelter") == files_in(tmp_path / "wheel/geo_shelter")

    # The checkout's compiled code fits a copy whose files have the same times.
    package = tmp_path / "wheel/geo_shelter"
    for cache in (ROOT / "geo_shelter").rglob("__pycache__"):
        copy = package / cache.relative_to(ROOT / "geo_shelter")
        shutil.copytree(cache, copy, ignore=shutil.ignore_patterns("*.pyc", "*.tmp*"))
        for source in copy.parent.glob("*.py"):
            shutil.copystat(cache.parent / source.name, source)
    paths = os.pathsep.join([str(package.parent), os.environ["PYTHONPATH"]])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}}
    where = "import geo_shelter; print(geo_shelter.__file__)"
    assert call(sys.executable, "-c", where, **options).startswith(str(package))
    call(package.parent / "bin/geo-shelter", "run", "sample", "--set=solver.effort=0.1", **options)
    assert summary_of(tmp_path / "outputs/sample")["sheltered"] == 17_648
