"""Whole runs of the command, each with an empty stage cache. Needs Linux or macOS.

"first-run" also has an empty numba cache, and "adjust" closes one site of Zhongzheng's plan. To
compare two commits, give `--code` a checkout of each.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import data_folder, print_table, timed
from geo_shelter import read_result

CASES = {
    "sample": ["sample"],
    "first-run": ["sample"],
    "zhongzheng": ["zhongzheng"],
    "adjust": [],
    "zhongzheng-format-1": ["zhongzheng", "--set", "format_version=1"],
    "zhongzheng-all": ["zhongzheng-all"],
    "taipei": ["taipei"],
}


def _python(code: Path, arguments: list[object], **variables: Path) -> tuple[float, float]:
    """Seconds and peak gigabytes. The working folder decides which version is imported."""
    environment = os.environ | {name: str(path) for name, path in variables.items()}
    command = [sys.executable, "-m", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=code, env=environment, stdout=subprocess.DEVNULL)
    (_, status, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
    if status:
        raise SystemExit(f"This failed in {code}: {' '.join(command)}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure(code: Path, case: str, scratch: Path) -> list[object]:
    out, caches = scratch / case, {"GEO_SHELTER_CACHE": scratch / f"{case}-cache"}
    if case == "first-run":
        caches["NUMBA_CACHE_DIR"] = scratch / "compiled"
    if case == "adjust":
        if not (earlier := scratch / "zhongzheng").exists():
            measure(code, "zhongzheng", scratch)
        site = read_result(earlier).layers["shelters"].query("open")["site_id"].iloc[0]
        words = ["adjust", earlier, "--close", site]
    else:
        data = scratch / f"{case}-data" if CASES[case] == ["sample"] else data_folder() / "taipei"
        words = ["run", *CASES[case], "--data", data]
    seconds, gigabytes = _python(code, ["geo_shelter", *words, "--out", out], **caches)
    summary = json.loads((out / "summary.json").read_bytes())
    stages = ", ".join(f"{stage} {own:.0f}" for stage, own in summary["seconds"].items())
    sizes = [f"{summary[key]:,}" for key in ("sites_total", "unserved")]
    return [case, *sizes, f"{seconds:.1f}", f"{gigabytes:.2f}", f"{summary['gap']:.2%}", stages]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"Any of {', '.join(CASES)}. By default, all.")
    parser.add_argument("--code", type=Path, default=Path(__file__).parents[1], help="A checkout.")
    given = parser.parse_args()
    if unknown := [case for case in given.cases if case not in CASES]:
        parser.error(f"There is no case {unknown[0]}. Choose from {', '.join(CASES)}.")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _python(given.code, ["tests.compile_first"], GEO_SHELTER_CACHE=scratch / "cache")
        header = ["Case", "Sites", "Unserved", "Seconds", "Peak, GB", "Gap", "Seconds by stage"]
        print_table(header, (measure(given.code, case, scratch) for case in given.cases or CASES))


if __name__ == "__main__":
    main()
