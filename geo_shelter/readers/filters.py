"""Choosing rows by their values."""

import difflib
import fnmatch
import re

import numpy as np

from geo_shelter.config.reading import Cell, Filter, Reading
from geo_shelter.readers.cells import cell_text, fold, fold_key, listing
from geo_shelter.readers.table import Mask, Table

TRUTH = {
    True: {"true", "1", "yes", "y", "t", "x", "v", "是", "有", "○", "예", "ja", "oui", "wahr"}
    | {"так", "да", "tak", "ano", "כן"},
    False: {"false", "0", "no", "n", "f", "", "否", "無", "×", "아니오", "nein", "non", "falsch"}
    | {"ні", "нет", "nie", "ne", "לא", "아니요"},
}


def selected(table: Table, spec: Reading) -> Mask:
    """The rows that pass `where` and `exclude`. A `where` that keeps nothing is an error."""
    keep = np.ones(len(table), bool)
    for name, wanted in _usable(table, spec.where, "where", spec.filters_optional).items():
        column = table.require(name, "where")
        rest = table.subset(keep)
        keep &= _matching(table, column, wanted)
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if not _matching(rest, column, value).any():
                absent = f'no row has {column} = "{value}". {values_hint(rest, column, value)}'
                if not keep.any():
                    raise table.error(f"{absent} Change {table.key}.where.")
                table.warn(f"{table.key}.where: {absent}")
    if exclude := _usable(table, spec.exclude, "exclude", spec.filters_optional):
        dropped = matches(table, exclude, "exclude")
        if not dropped.any():
            name, wanted = next(iter(exclude.items()))
            hint = values_hint(table, table.require(name, "exclude"), wanted)
            table.warn(f"{table.key}.exclude matches no row. {hint}")
        keep &= ~dropped
    if len(table) and not keep.any():
        raise table.error(f"{table.key}.where and {table.key}.exclude leave no row. Loosen them.")
    return keep


def matches(table: Table, wanted: Filter, setting: str) -> Mask:
    """The rows that have one of the values in every column named."""
    masks = [_matching(table, table.require(name, setting), wanted[name]) for name in wanted]
    return np.logical_and.reduce(masks)


def values_hint(table: Table, column: str, wanted: object) -> str:
    values = [value for value in dict.fromkeys(table.text(column)) if value]
    near = difflib.get_close_matches(str(wanted), values[:5000], 3)
    return f"{column} holds: {listing([*near, *values], 15)}." if values else f"{column} is empty."


def _usable(table: Table, wanted: Filter, setting: str, optional: bool) -> Filter:
    missing = [name for name in wanted if optional and table.lookup(name) is None]
    if not missing:
        return wanted
    table.warn(f"no column {listing(missing)}, so {table.key}.{setting} was not applied to it.")
    # Without one of its conditions, an exclusion would take more rows than was meant.
    return {} if setting == "exclude" else {k: v for k, v in wanted.items() if k not in missing}


def _matching(table: Table, column: str, wanted: Cell | list[Cell]) -> Mask:
    exact: set[str] = set()
    patterns = []
    for value in wanted if isinstance(wanted, list) else [wanted]:
        text = fold(cell_text(value))
        if isinstance(value, bool):
            exact |= TRUTH[value]
        elif "*" in text:
            patterns.append(fnmatch.translate(re.sub(r"[?\[]", r"[\g<0>]", text)))
        else:
            exact.add(fold_key(text))
    pattern = re.compile("|".join(patterns) or "(?!)")
    texts = table.text(column)
    hits = {t for t in set(texts) if fold_key(t) in exact or (t and pattern.match(fold(t)))}
    return np.array([text in hits for text in texts], bool)
