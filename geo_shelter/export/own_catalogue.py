"""A user's own translation: found beside the study, checked, and kept in the provenance."""

import json
from functools import lru_cache

from geo_shelter._utils.translation import english_texts, placeholder_fault, read_own_catalogue
from geo_shelter.errors import InputError
from geo_shelter.results.result import Result
from geo_shelter.storage.data_folder import DataFolder

KEY = "catalogue"


def catalogue_record(folder: DataFolder) -> dict[str, str]:
    """The row of the provenance that holds the study's catalogue, if it has one."""
    study = folder.study
    if study.catalogue is None:
        return {}
    path = folder.find(study.catalogue, KEY)
    declared, texts = read_own_catalogue(path)
    if declared and declared.partition("-")[0] != study.language.partition("-")[0]:
        raise InputError(
            f"{path} is in the language {declared}, and the study's language is {study.language}. "
            f'Set language = "{declared}", or remove the key catalogue.'
        )
    return {KEY: json.dumps(texts, ensure_ascii=False)}


def stored_catalogue(result: Result) -> dict[str, str]:
    table = result.layers.get("provenance")
    rows = [] if table is None else table["value"][table["key"] == KEY].tolist()
    return _checked(rows[0]) if rows else {}


@lru_cache(maxsize=4)
def _checked(text: str) -> dict[str, str]:
    """Checked again, since the result may be older than the English texts, or somebody else's."""
    english = english_texts()
    try:
        entries = [(key, value) for key, value in json.loads(text).items() if key in english]
        return {key: value for key, value in entries if not placeholder_fault(english[key], value)}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError("The catalogue in plan.gpkg is damaged. Run the study again.") from error
