import os
import shutil
from pathlib import Path

import pytest

from tests.network_guard import sitecustomize as guard

ROOT = Path(__file__).parent.parent
# The sample town, made quick to plan.
SMALL = {
    "population.demand_points": 30,
    "solver.effort": 0.05,
    "solver.population": 12,
    "solver.generations": 12,
}
SLOW_FIXTURES = {
    "real_data",
    "sample_result",
    "small_result",
    "zhongzheng_result",
    "chromium",
    "qgis_process",
}

guard.install()
# Child processes import the guard at start-up.
os.environ["PYTHONPATH"] = str(Path(guard.__file__).parent)
for proxy in [name for name in os.environ if name.lower() in ("http_proxy", "https_proxy")]:
    del os.environ[proxy]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip fails in CI: {report.longrepr}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a module on one worker, and all that need Zhongzheng's plan, so it is made once."""
    for item in items:
        # Some tests name a fixture in a parameter.
        named = item.callspec.params.values() if hasattr(item, "callspec") else ()
        needs = {*item.fixturenames, *(name for name in named if isinstance(name, str))}
        group = "zhongzheng" if "zhongzheng_result" in needs else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
        if SLOW_FIXTURES & needs or "whole_runs" in item.path.parts:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["GEO_SHELTER_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("GEO_SHELTER_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "taipei").is_dir():
        pytest.skip(f"no real data in {folder}; set GEO_SHELTER_TEST_DATA")
    return folder.resolve()


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="session")
def chromium():
    return program("chromium")


@pytest.fixture(scope="session")
def qgis_process():
    # Debian's launcher passes the program a desktop option, which it refuses.
    return shutil.which("qgis_process.bin") or program("qgis_process")


@pytest.fixture(scope="session")
def sample_result(tmp_path_factory, private_cache):
    """The folder of a finished run of the sample. Copy it before changing it."""
    import geo_shelter

    folder = tmp_path_factory.mktemp("sample")
    geo_shelter.run("sample", data=folder / "data", out=folder / "out")
    return folder / "out"


@pytest.fixture(scope="session")
def zhongzheng_result(tmp_path_factory, real_data, private_cache):
    """The folder of a finished run of Zhongzheng. Copy it before changing it."""
    import geo_shelter

    out = tmp_path_factory.mktemp("zhongzheng") / "out"
    geo_shelter.run("zhongzheng", data=real_data / "taipei", out=out, export_problem=True)
    return out


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    from geo_shelter.config.loading import load_study, study_text

    path = tmp_path_factory.mktemp("small") / "small.toml"
    path.write_text(study_text(load_study("sample", SMALL)), encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def small_result(small_study, private_cache):
    """Its data is in the folder beside it. Copy either before changing it."""
    import geo_shelter

    home = small_study.parent
    return geo_shelter.run(small_study, data=home / "data", out=home / "out").folder
