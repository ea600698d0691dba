import json

import pandas as pd
import pytest

from geo_shelter._utils.translation import read_own_catalogue, statements_from
from geo_shelter.config.loading import load_study
from geo_shelter.errors import InputError
from geo_shelter.export.own_catalogue import catalogue_record
from geo_shelter.export.wording import Words, add_language, words_of
from geo_shelter.results.result import Result
from geo_shelter.storage.data_folder import DataFolder


def catalogue(folder, title):
    (folder / "fr.po").write_text(
        'msgid ""\nmsgstr ""\n"Language: fr\\n"\n\n'
        f'msgctxt "sheet.title"\nmsgid "{{name}}: where to shelter"\nmsgstr "{title}"\n',
        encoding="utf-8-sig",
    )
    return folder / "fr.po"


def record_of(folder, language):
    study = load_study("sample", {"language": language, "catalogue": "fr.po"})
    return catalogue_record(DataFolder(folder, study))


def stored(record):
    provenance = pd.DataFrame(record.items(), columns=["key", "value"])
    return Result({"provenance": provenance}, {"language": "fr"})


def test_a_catalogue_stays_with_the_result_and_serves_only_its_language(tmp_path):
    path = catalogue(tmp_path, "{name} : où aller")
    result = stored(record_of(tmp_path, "fr"))
    path.unlink()
    assert words_of(result)("sheet.title", name="Nice") == "Nice : où aller"
    assert not words_of(result).model_written
    assert words_of(result, "en")("sheet.title", name="Nice") == "Nice: where to shelter"


@pytest.mark.parametrize(
    ("title", "fault"),
    [
        ("{name.__class__}", r"has the placeholder \{name.__class__\}"),
        ("{name} {name:>999999}", "has the placeholder"),
        ("{nom}", r"has the placeholder \{nom\}"),
        ("Abri", r"lacks the placeholder \{name\}"),
        ("{name", "without its partner"),
    ],
)
def test_a_bad_placeholder_is_named_and_never_filled(tmp_path, title, fault):
    with pytest.raises(InputError, match=f"sheet.title .*{fault}"):
        read_own_catalogue(catalogue(tmp_path, title))
    result = stored({"catalogue": json.dumps({"sheet.title": title, "map.close": "Fermer"})})
    assert words_of(result)("sheet.title", name="Nice") == "Nice: where to shelter"


def test_a_language_and_its_catalogue_must_agree(tmp_path):
    with pytest.raises(InputError, match=r"language cannot be 'fr'.*catalogue"):
        load_study("sample", {"language": "fr"})
    catalogue(tmp_path, "{name}")
    with pytest.raises(InputError, match='Set language = "fr"'):
        record_of(tmp_path, "he")


def test_a_statement_gains_the_studys_language_with_its_figures():
    draft = statements_from("draft", {"proposed_sites": True}, proposed=1234)
    assert Words("ko").statements(draft)[0].startswith("대피소 중 1,234곳")
    add_language(Result({}, {"language": "uk", "draft": draft}))
    assert list(draft[0]) == ["key", "en", "zh-TW", "uk"]
    assert draft[0]["uk"].endswith("збудовано: 1,234.")


def test_a_share_without_any_time_is_refused_when_the_study_is_read():
    with pytest.raises(InputError, match=r"walking\.warning_minutes"):
        load_study("sample", {"solver.within_share": 0.8})
    assert load_study("sample", {"solver.within_share": 0.8, "walking.warning_minutes": 2})
