"""The manual against the code."""

import re
from pathlib import Path

import geo_shelter
import geo_shelter.solve
from geo_shelter._utils.settings import Section
from geo_shelter.config.study import Study

ROOT = Path(__file__).parent.parent
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
API = PAGES[ROOT / "docs/api.md"]


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", API, re.DOTALL)), names)
    assert names["shelters"]["open"].sum() <= 12
    assert names["solution"].plan.z3 <= 25e6
    assert len(names["graph"].edges) == len(names["city"].roads)
    assert names["found"].total == 51


def test_every_public_name_exists_and_is_documented():
    for module in (geo_shelter, geo_shelter.solve):
        for name in module.__all__:
            assert callable(getattr(module, name))
            assert re.search(rf"`{name}\b", API), name


def test_every_setting_is_documented():
    sections = [f.annotation for f in Study.model_fields.values()]
    keys = {k for s in sections if isinstance(s, type(Section)) for k in s.model_fields}
    words = set(re.findall(r"\w+", " ".join(PAGES.values())))
    assert len(keys) > 70
    assert keys <= words


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
