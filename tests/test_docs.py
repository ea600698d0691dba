"""The manual against the code."""

import inspect
import json
import re
from pathlib import Path
from typing import get_args

import pytest

import geo_shelter
import geo_shelter.solve
from geo_shelter import load_study
from geo_shelter._utils.settings import Section
from geo_shelter.config.formats import CHANGED_DEFAULTS
from geo_shelter.config.reading import Overlay, Register
from geo_shelter.config.sites import SiteOverride
from geo_shelter.config.study import Study

ROOT = Path(__file__).parent.parent
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
API = PAGES[ROOT / "docs/api.md"]


@pytest.mark.slow
def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", API, re.DOTALL)), names)
    assert names["shelters"]["open"].sum() <= 12
    assert names["solution"].plan.z3 <= 25e6
    assert len(names["graph"].edges) == len(names["city"].roads)
    assert names["what_if"].summary["changes"]["losers"] > 0
    assert names["found"].total == 51


def test_every_public_name_exists_and_is_documented():
    for module in (geo_shelter, geo_shelter.solve):
        for name in module.__all__:
            assert callable(getattr(module, name))
            assert re.search(rf"`{name}\b", API), name


def sections(model=Study, name=""):
    yield name, model
    for key, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if (
                isinstance(kind, type)
                and issubclass(kind, Section)
                and kind not in (Overlay, SiteOverride)
            ):
                yield from sections(kind, f"{name}.{key}".lstrip("."))


def keys_in(table):
    """The names in the first cell of each row."""
    return {
        key
        for row in table.split("\n")[2:]
        if row.startswith("|")
        for key in re.findall(r"`(\w+)", row.split("|")[1])
    }


@pytest.mark.parametrize(("name", "model"), list(sections()))
def test_every_setting_has_a_row_in_the_table_of_its_section(name, model):
    heading = f"| `[{name}]` |" if name else "| At the top |"
    tables = [
        part for part in PAGES[ROOT / "docs/study.md"].split("\n\n") if part.startswith(heading)
    ]
    listed = keys_in(PAGES[ROOT / "docs/stress.md"] if name == "stress" else tables[0])
    own = {key for key in model.model_fields if f"{name}.{key}".lstrip(".") not in dict(sections())}
    assert own - set(Register.model_fields) <= listed
    assert name == "stress" or listed <= set(model.model_fields)


def test_every_reading_key_has_a_row_or_an_example():
    page = PAGES[ROOT / "docs/inputs.md"]
    assert set(Register.model_fields) - keys_in(page) <= {"where", "exclude", "filters_optional"}
    assert re.search(r"^where = .*\nexclude = ", page, re.MULTILINE)


def test_the_table_of_formats_shows_every_changed_default():
    first, second = (load_study("sample", {"format_version": version}) for version in (1, 2))
    for section, defaults in CHANGED_DEFAULTS[2].items():
        for key in defaults:
            values = (
                str(getattr(getattr(study, section), key)).lower().removesuffix(".0")
                for study in (first, second)
            )
            assert f"| `{section}.{key}` | {' | '.join(values)} |" in PAGES[ROOT / "docs/study.md"]


def test_every_public_function_documents_each_of_its_parameters():
    for module in (geo_shelter, geo_shelter.solve):
        for function in filter(inspect.isfunction, (getattr(module, n) for n in module.__all__)):
            described = inspect.getdoc(function).partition("Parameters\n----------\n")[2]
            names = re.findall(r"\w+", " ".join(re.findall(r"^\w.*", described, re.MULTILINE)))
            assert set(inspect.signature(function).parameters) <= set(names), function.__name__


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    cells, names = json.loads((ROOT / "examples/notebook.ipynb").read_bytes())["cells"], {}
    exec("\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code"), names)
    assert names["result"].summary["sheltered"] == names["wards"]["people"].sum()
    assert "Wards" in names["web_map"]._repr_html_()
    assert names["what_if"].summary["changes"]["losers"] > 0


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for target, anchor in re.findall(r"\]\(([\w/-]+\.md)#([\w-]+)", text):
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, f"{page.name}: {target}#{anchor}"
