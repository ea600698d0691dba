"""Whole runs of the command with an empty stage cache: each stage's time, and peak memory.

Give case names as arguments to run only those. Needs Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import data_folder, print_table, timed

CASES = {
    "sample": ["sample"],
    "zhongzheng-paper": ["zhongzheng-paper"],
    "zhongzheng": ["zhongzheng"],
    "zhongzheng-all": ["zhongzheng-all"],
    "1-district": ["taipei", "--set", "area.where.TNAME=中正區"],
    "3-districts": ["taipei", "--set", 'area.where.TNAME=["中正區","大安區","萬華區"]'],
    "taipei": ["taipei"],
}
# Pruned like the whole city, so that the three sizes are one kind of problem.
for _name in ("1-district", "3-districts"):
    CASES[_name] += ["--set", "walking.all_pairs_up_to=0"]
STAGES = ("inputs", "streets", "city", "travel", "solve", "audit", "write")


def measure(name: str) -> list[object]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        data = folder / "data" if name == "sample" else data_folder() / "taipei"
        command = [sys.executable, "-m", "geo_shelter", "run", *CASES[name]]
        command += ["--data", str(data), "--out", str(folder / "out")]
        environment = os.environ | {"GEO_SHELTER_CACHE": str(folder / "cache")}
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        (_, status, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
        if status:
            raise SystemExit(f"{name} failed.")
        summary = json.loads((folder / "out" / "summary.json").read_bytes())
        map_bytes = (folder / "out" / "map.html").stat().st_size
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [
        name,
        *(f"{summary[key]:,}" for key in ("sites_total", "pairs")),
        *(f"{summary['seconds'][stage]:.1f}" for stage in STAGES),
        f"{seconds:.0f}",
        f"{peak_bytes / 1e9:.2f}",
        f"{summary['gap']:.2%}",
        f"{map_bytes / 1e6:.1f}",
    ]


def main() -> None:
    measure("sample")  # compiles, if that is not yet done
    header = ["Study", "Sites", "Pairs", *STAGES, "All, s", "Peak, GB", "Gap", "Map, MB"]
    print_table(header, map(measure, sys.argv[1:] or CASES))


if __name__ == "__main__":
    main()
