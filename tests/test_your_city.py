"""The commands of docs/your-city.md, in order, against Da'an's saved replies."""

import re
import shlex
from contextlib import closing
from pathlib import Path

import pytest

from geo_shelter import read_result
from tests.download.servers import Servers
from tests.inputs.command import command, flags

GUIDE = Path(__file__).parent.parent / "docs" / "your-city.md"


def follow_the_guide(servers):
    said = []
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL):
        if kind == "csv":
            Path("shelters.csv").write_text(text, "utf-8")
            continue
        for program, *words in map(shlex.split, text.splitlines()):
            assert program == "geo-shelter"
            fewer_points = flags("population.demand_points=100") if words[0] == "run" else []
            said.append(command(servers, *words, *fewer_points).out)
    return said


@pytest.mark.slow
def test_the_guide_takes_daan_from_its_name_to_a_plan(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Servers()) as servers:
        servers.replay_daan(real_data / "osm_replies")
        init, first, inspect, budget, _, _, refresh = follow_the_guide(servers)

    assert re.search(r"matched Da'an District.*R2869465.*11\.34 km²", init)
    assert "Downloading daan.osm.pbf from Overpass" in first
    sketch = read_result(Path("outputs/first"))
    assert sketch.summary["people"] == 30_000
    assert sketch.layers["shelters"]["capacity_estimated"].all()
    # The saved reply holds streets, and just two underground car parks.
    assert sketch.summary["sheltered"] == sketch.summary["capacity_total"] == 3000

    assert re.search(r"Capacity +46,000", inspect)
    assert "Downloading" not in budget
    chosen = read_result(Path("outputs/budget"))
    summary, sites = chosen.summary, chosen.layers["shelters"]
    assert sorted(sites["site_id"]) == list("ABCDE")
    assert summary["z3"] == sites["cost"][sites["open"]].sum() <= 40e6
    # The hills in the south-east are over 30 minutes from all five.
    assert 25_000 < summary["sheltered"] == sites["assigned"].sum() < 30_000
    assert summary["cached"] == ["streets"]

    scored, built = (read_result(Path("outputs", name)) for name in ("siren", "build"))
    assert scored.layers["shelters"]["open"].all()
    new = built.layers["shelters"].query("open and status == 'proposed'")
    assert new["capacity"].tolist() == [500] * 3
    before, after = (result.summary["warning"]["in_time"] for result in (scored, built))
    assert 0 < before < after < 30_000

    assert "Area: 11.34 km², no change." in refresh
    assert re.search(r"Streets: [\d,]+, no change", refresh)
    assert len(list(Path("data/daan/snapshots").glob("*/daan.osm.pbf"))) == 2
