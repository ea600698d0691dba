"""Whole runs of the command, beside those of the first release. Needs Linux or macOS, and git.

Each run has an empty stage cache. A study's name runs both versions on the release's format 1
file. With "-2" after it, today's format 2 file is compared with the release's run. "first-run"
also has an empty numba cache, and "adjust" closes one site of Zhongzheng's plan.

Today's code corrects the inputs, so the two runs solve different problems. Fronts are therefore
compared by giving today's solver the release's own problem.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import data_folder, print_table, timed
from geo_shelter.solve import solve
from geo_shelter.solve.experiment import CommonScale, front_scores, hypervolume
from geo_shelter.workflows.run import reopen

RELEASE = "2137675"
REPOSITORY = Path(__file__).parents[1]
# Pruned like the whole city, so that these and `taipei` are one kind of problem.
_PRUNED = ["--set", "walking.all_pairs_up_to=0"]
STUDIES = {
    "sample": ["sample"],
    "zhongzheng-paper": ["zhongzheng-paper"],
    "zhongzheng": ["zhongzheng"],
    "zhongzheng-all": ["zhongzheng-all"],
    "wanhua": [
        "zhongzheng",
        "--set",
        "area.where.TNAME=萬華區",
        "--set",
        "streets.osm=taipei.osm.pbf",
    ],
    "1-district": ["taipei", "--set", "area.where.TNAME=中正區", *_PRUNED],
    "3-districts": ["taipei", "--set", 'area.where.TNAME=["中正區","大安區","萬華區"]', *_PRUNED],
    "taipei": ["taipei"],
}
FORMAT_2 = {f"{name}-2": name for name in ("sample", "zhongzheng", "zhongzheng-all", "taipei")}
FRONTS = ("zhongzheng", "zhongzheng-all")
# Runs that are compared follow each other, since a machine's speed drifts.
CASES = [case for name in STUDIES for case in (name, f"{name}-2") if case in STUDIES | FORMAT_2]
CASES += ["first-run", "first-run-2", "adjust"]


class Run(NamedTuple):
    folder: Path
    seconds: float
    gigabytes: float

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_bytes())


def _python(code: Path, arguments: list[object], **variables: Path) -> tuple[float, float]:
    """Seconds and peak gigabytes. The working folder decides which version is imported."""
    environment = os.environ | {name: str(path) for name, path in variables.items()}
    command = [sys.executable, "-m", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=code, env=environment, stdout=subprocess.DEVNULL)
    (_, status, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
    if status:
        raise SystemExit(f"This failed in {code}: {' '.join(command)}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def run(code: Path, files: Path, name: str, scratch: Path, *, first: bool = False) -> Run:
    """One checkout's code on one checkout's study file."""
    folder, (study, *changes) = Path(tempfile.mkdtemp(dir=scratch)), STUDIES[name]
    data = folder / "data" if study == "sample" else data_folder() / "taipei"
    arguments = ["geo_shelter", "run", files / "pipelines" / f"{study}.toml", *changes]
    arguments += ["--data", data, "--out", folder / "out"]
    caches = {"GEO_SHELTER_CACHE": folder / "cache"}
    if first:
        caches["NUMBA_CACHE_DIR"] = folder / "compiled"
    return Run(folder / "out", *_python(code, arguments, **caches))


def _unpacked_release(scratch: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY)
    (scratch / "release").mkdir()
    subprocess.run(["tar", "-x"], input=archive, cwd=scratch / "release", check=True)
    return scratch / "release"


def _compared(name: str, old: Run, new: Run) -> list[object]:
    solving = [one.summary["seconds"]["solve"] for one in (old, new)]
    return [
        name,
        f"{old.summary['pairs']:,} → {new.summary['pairs']:,}",
        f"{old.seconds:.1f} → {new.seconds:.1f}",
        f"{old.seconds / new.seconds:.2f}",
        f"{solving[0] / solving[1]:.2f}",
        f"{old.gigabytes:.2f} → {new.gigabytes:.2f} ({new.gigabytes / old.gigabytes:.2f})",
        f"{old.summary['gap']:.2%} → {new.summary['gap']:.2%}",
    ]


def _same_problem(name: str, old: Run) -> list[object]:
    planning, _ = reopen(old.folder)
    solution, seconds = timed(lambda: solve(planning.problem, planning.study.solver))
    fronts = [front_scores(planning.problem, one.plans) for one in (planning.front, solution)]
    scale = CommonScale(fronts)
    return [
        name,
        " → ".join(f"{hypervolume(scale.distances(front)):.3f}" for front in fronts),
        f"{old.summary['gap']:.2%} → {solution.plan.gap:.2%}",
        f"{old.summary['seconds']['solve']:.1f} → {seconds:.1f}",
    ]


def _print_stages(runs: dict[str, Run]) -> None:
    seconds = {name: one.summary["seconds"] for name, one in runs.items()}
    stages = list(dict.fromkeys(stage for own in seconds.values() for stage in own))
    print_table(
        ["Today's seconds", *stages],
        ([name, *(f"{own.get(s, 0):.1f}" for s in stages)] for name, own in seconds.items()),
    )


def _print_adjust(old: Run, new: Run, scratch: Path) -> None:
    with (new.folder / "tables" / "shelters.csv").open(encoding="utf-8-sig") as table:
        site = next(csv.DictReader(table))["Site id"]
    before = set(new.folder.rglob("summary.json"))
    arguments = ["geo_shelter", "adjust", new.folder, "--close", site]
    whole = _python(REPOSITORY, arguments, GEO_SHELTER_CACHE=scratch / "cache")[0]
    (written,) = set(new.folder.rglob("summary.json")) - before or [new.folder / "summary.json"]
    answer = json.loads(written.read_bytes())["seconds"]["adjust"]
    print(
        f"\nadjust answers in {answer:.1f} s, {answer / old.seconds:.1%} of the release's whole "
        f"run. With start-up and files it takes {whole:.1f} s."
    )


def compare(cases: list[str], release: Path, scratch: Path) -> None:
    for code in (release, REPOSITORY):
        _python(code, ["tests.compile_first"], GEO_SHELTER_CACHE=scratch / "cache")
        run(code, code, "sample", scratch)
    old = cache(lambda name, first=False: run(release, release, name, scratch, first=first))
    new: dict[str, Run] = {}

    def row(case: str) -> list[object]:
        files = REPOSITORY if case.endswith("-2") else release
        if case.startswith("first-run"):
            new[case] = run(REPOSITORY, files, "sample", scratch, first=True)
            return _compared(case, old("sample", first=True), new[case])
        name = FORMAT_2.get(case, case)
        new[case] = run(REPOSITORY, files, name, scratch)
        return _compared(case, old(name), new[case])

    header = ["Release → today", "Pairs", "Seconds", "Times as fast", "The solver alone"]
    if whole_runs := [case for case in cases if case != "adjust"]:
        print_table([*header, "Peak, GB", "Gap"], map(row, whole_runs))
        _print_stages(new)
    if fronts := [case for case in cases if case in FRONTS]:
        header = ["On the release's problem", "Hypervolume", "Gap", "The solver's seconds"]
        print_table(header, (_same_problem(name, old(name)) for name in fronts))
    if "adjust" in cases:
        result = new.get("zhongzheng") or run(REPOSITORY, release, "zhongzheng", scratch)
        _print_adjust(old("zhongzheng"), result, scratch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"Any of {', '.join(CASES)}. By default, all.")
    parser.add_argument("--release", type=Path, help=f"An existing checkout of {RELEASE}.")
    given = parser.parse_args()
    if unknown := [case for case in given.cases if case not in CASES]:
        parser.error(f"There is no case {unknown[0]}. Choose from {', '.join(CASES)}.")
    with tempfile.TemporaryDirectory() as scratch:
        release = given.release.resolve() if given.release else _unpacked_release(Path(scratch))
        compare(given.cases or CASES, release, Path(scratch))


if __name__ == "__main__":
    main()
