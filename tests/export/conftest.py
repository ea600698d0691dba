import shutil

import pytest

import geo_shelter
from geo_shelter.results.result import Result
from tests.export.helpers import FORMULA, MARKUP, MONEY, copy_of


@pytest.fixture(scope="session")
def town(sample_result):
    return geo_shelter.read_result(sample_result)


@pytest.fixture(scope="session")
def district(zhongzheng_result):
    return geo_shelter.read_result(zhongzheng_result)


@pytest.fixture(scope="session")
def oddly_named(town):
    """The town, with names that a browser, a spreadsheet or matplotlib could take for code."""
    result = copy_of(town)
    sites, zones = result.layers["shelters"], result.layers["zones"]
    rows = sites.index[sites["open"]][:3]
    sites.loc[rows, "name"] = [MARKUP, FORMULA, MONEY]
    sites.loc[rows, "address"] = ["<!--<script>", "臺北市糖廍里", "@home\n2nd floor"]
    zones.loc[0, "name"] = "../$x$ <i>"
    result.summary["name"] = MARKUP
    return result


@pytest.fixture(scope="session")
def left_out(town):
    """The town, with no room for anyone in its first zone."""
    result = copy_of(town)
    del result.layers["homes"]  # as in a result of format 2, which instructs whole demand points
    zones, demand, routes = (result.layers[key] for key in ("zones", "demand", "routes"))
    zone_id, people = zones.loc[0, "zone_id"], int(zones.loc[0, "people"])
    here = demand["zone_id"] == zone_id
    demand.loc[here, "unserved"] = demand.loc[here, "people"]
    demand.loc[here, ["reason", "site_id", "nearest_site_id"]] = ["no room", None, None]
    zones.loc[0, ["unserved", "mean_minutes", "max_minutes"]] = [people, None, None]
    result.layers["routes"] = routes[routes["zone_id"] != zone_id]
    result.summary.update(unserved=people, sheltered=town.summary["people"] - people)
    result.summary["unserved_by_reason"]["no room"] = people
    return result


@pytest.fixture(scope="session")
def stressed(sample_result, tmp_path_factory):
    """The town under 20 samples of damage, with a made-up sweep that always picks two sites."""
    folder = shutil.copytree(sample_result, tmp_path_factory.mktemp("stressed") / "out")
    geo_shelter.stress_test(folder, samples=20, workers=1)
    result = geo_shelter.read_result(folder)
    sites = result.layers["shelters"][["site_id", "name", "geometry"]].assign(chosen=1, cases=2)
    sites.loc[[5, 7], "chosen"] = 2
    keys = ("people", "sheltered", "sites_open", "z3", "mean_minutes", "mean_passability", "gap")
    case = {key: result.summary[key] for key in (*keys, "stopped_early", "request_met")}
    case.update(population_share=1.0, sensitivity=1.0)
    sweep = {
        "cases": [case | {"collapse_probability": chance} for chance in (0.1, 0.25)],
        "always": list(sites["site_id"][[5, 7]]),
        "assumptions": [{"key": "sweep", "en": "Two cases only.", "zh-TW": "僅兩種情境。"}],
    }
    return Result(result.layers | {"robust_sites": sites}, result.summary | {"sweep": sweep})


# Not for the session: Playwright keeps an event loop running, which would trip other tests.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def open_page(browser):
    """Opens a file with the network blocked. Any error, or request for more, fails the test."""
    contexts, trouble = [], []

    def opened(path, width=1200, height=800):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, offline=True, has_touch=width < 700))
        page = contexts[-1].new_page()
        page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.goto(path.as_uri())
        assert trouble == []
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert trouble == []
