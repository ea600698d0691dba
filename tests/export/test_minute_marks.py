import re
import zipfile

import pytest

from geo_shelter.export.folder import write_folder
from geo_shelter.results.result import Result

OTHER = {"5": "3", "10": "7", "15": "12", "30": "45"}


def remarked(name):
    pattern = r"^(within_|mean_|sd_|worst_|)(5|10|15|30)$"
    return re.sub(pattern, lambda found: found[1] + OTHER[found[2]], name)


def rekeyed(value):
    if isinstance(value, list):
        return [OTHER.get(one, one) if isinstance(one, str) else one for one in value]
    if not isinstance(value, dict):
        return value
    return {remarked(key): rekeyed(inner) for key, inner in value.items()}


@pytest.mark.slow
def test_the_outputs_use_the_marks_of_the_result(stressed, open_page, tmp_path):
    layers = {name: table.rename(columns=remarked) for name, table in stressed.layers.items()}
    layers["robust_sites"]["share"] = 0.5
    write_folder(Result(layers, rekeyed(stressed.summary)), tmp_path)
    report = open_page(tmp_path / "report.html")
    assert re.findall(r"within (\d+) min", report.inner_text("#summary")) == ["3", "7", "12", "12"]
    assert "Within 7 min" in report.inner_text("#measure")
    assert "Within 45 min" in report.inner_text("#stress_scenarios")
    assert "sheltered in 12 min" in open_page(tmp_path / "map.html").inner_text("#layer-list")
    project = zipfile.ZipFile(tmp_path / "plan.qgz").read("plan.qgs").decode()
    assert "sheltered in 45 min" in project
    assert not re.search(r"mean_(15|30)|(15|30) min", project.split("<projectMetadata")[0])
