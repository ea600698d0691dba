"""The catalogues agree with each other, and with the code that uses them."""

import re
from string import Formatter

import pytest

from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter._utils.translation import (
    COMPLETE,
    catalogue_files,
    english_texts,
    read_catalogue,
    translations_in,
)

ENGLISH = english_texts()
SECTIONS = {key.split(".")[0] for key in ENGLISH}
# The code names these only by the part of the key after the dot, or by the prefix shown.
BY_NAME = {"alias", "timed_alias", "assumption", "finding", "stress_assumption", "column", "layer"}
BY_NAME |= {"reason", "status", "scenario", "fate", "imputed", "move", "site_status", "draft"}
PREFIXES = ("sheet.key_", "report.stress_")


def source(*folders):
    paths = (path for folder in folders for path in (PACKAGE_FOLDER / folder).rglob("*.*"))
    return "".join(p.read_text("utf-8") for p in paths if p.suffix in (".py", ".js", ".jinja"))


def placeholders(text):
    return {(field, form) for _, field, form, _ in Formatter().parse(text) if field}


@pytest.mark.parametrize("language", COMPLETE[1:])
def test_a_language_translates_every_text_with_the_same_placeholders(language):
    entries = read_catalogue(catalogue_files()[language])
    assert {key: english for key, (english, _) in entries.items()} == ENGLISH
    assert [key for key, (_, text) in entries.items() if not text] == []
    assert [key for key, (a, b) in entries.items() if placeholders(a) != placeholders(b)] == []


@pytest.mark.parametrize("language", sorted(catalogue_files().keys() - set(COMPLETE)))
def test_a_language_for_residents_has_all_of_the_sheets_with_the_same_placeholders(language):
    path = catalogue_files()[language]
    texts = translations_in(path)
    assert texts.keys() == read_catalogue(path).keys()
    assert {key for key in ENGLISH if key.startswith(("sheet.", "draft.", "move."))} <= texts.keys()
    assert [key for key in texts if placeholders(texts[key]) != placeholders(ENGLISH[key])] == []
    assert "Model-written" in path.read_text("utf-8").split("\n")[0]


def test_every_key_that_the_code_names_exists():
    named = set(re.findall(r"""["'](\w+\.\w+)["']""", source("export")))
    keys = {key for key in named if key.split(".")[0] in SECTIONS}
    assert {"map.no_match", "qgis.km", "sheet.how"} <= keys
    files = {key for key in keys if key.endswith((".html", ".css", ".js"))}
    assert keys - files - set(ENGLISH) == set()


@pytest.mark.parametrize("folder", ["results", "stress"])
def test_every_statement_that_may_apply_has_a_text(folder):
    code = (PACKAGE_FOLDER / folder / "statements.py").read_text("utf-8")
    tables = "".join(re.findall(r"applies = {.*?\n    }", code, re.DOTALL))
    named = set(re.findall(r'^ +"(\w+)":', tables, re.MULTILINE))
    sections = ("assumption", "finding") if folder == "results" else ("stress_assumption",)
    assert len(named) > 10
    assert [key for key in named if not any(f"{s}.{key}" in ENGLISH for s in sections)] == []


def test_every_key_is_used():
    code = source(".")
    named = {a or b for a, b in re.findall(r"""["']([\w. ]+)(?=["'])|(\w+)=""", code)}
    named |= {name.replace(" ", "_") for name in named}
    named |= {name + ending for name in named for ending in ("_unpriced", "_sites")}

    def used(key):
        section, name = key.split(".")
        short = [key.removeprefix(prefix) for prefix in PREFIXES]
        return named.intersection([key, *short, *([name] if section in BY_NAME else [])])

    assert [key for key in ENGLISH if not used(key)] == []


def test_a_missing_fuzzy_or_outdated_translation_is_shown_in_english(tmp_path):
    (tmp_path / "de.po").write_text(
        'msgctxt "common.yes"\nmsgid "yes"\nmsgstr "ja"\n\n'
        '#, fuzzy\nmsgctxt "common.no"\nmsgid "no"\nmsgstr "nein"\n\n'
        'msgctxt "map.close"\nmsgid "Near"\nmsgstr "Nah"\n'
    )
    assert translations_in(tmp_path / "de.po") == {"common.yes": "ja"}
