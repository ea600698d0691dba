"""Study files: finding, reading and overriding them, and writing them back."""

import copy
import difflib
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomli_w
from pydantic import BaseModel, ValidationError

from geo_shelter._utils.encoding import decode
from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.config.formats import FORMAT_VERSION
from geo_shelter.config.reading import Reading
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError

Overrides = Sequence[str] | Mapping[str, Any]
_CHOOSE_THE_AREA = {"zones", "place", "osm_id", "box", "where"}
_MAX_BYTES = 20 * 1024**2
_RIVALS = [
    ("area", _CHOOSE_THE_AREA - {"where"}),
    ("population", {"file", "total"}),
    ("solver", {"budget", "add_budget"}),
    ("solver", {"max_sites", "add_sites"}),
    ("stress", {"daytime", "daytime_total"}),
]
# These describe a file, so they go when another source displaces it.
_ABOUT_A_FILE = {*Reading.model_fields, "id_column", "name_column", "column", "key_column"}
_ABOUT_A_FILE |= {"elderly_column", "status_column", "date_column"}
_PATH_VALUE = re.compile(r'(\b(?:file|zones|osm|lines)\s*=\s*)"([^"\n]*\\[^"\n]*)"')
# Web pages and Chinese keyboards give these spaces. Within quotes they are left as they are.
_ODD_SPACE = re.compile(
    r"""("{3}(?s:.*?)"{3}|'{3}(?s:.*?)'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[\xa0\u3000]"""
)
_KEY_PART = re.compile(r"""(?:"([^"]*)"|'([^']*)'|([^.]+))(?:\.|$)""")


def bundled_studies() -> list[str]:
    """The names of the studies that ship with the package."""
    return sorted(path.stem for path in _bundled_folder().glob("*.toml"))


def load_study(source: str | Path, overrides: Overrides = ()) -> Study:
    """Read and validate a study.

    Parameters
    ----------
    source
        A TOML file, or the name of a bundled study.
    overrides
        Texts such as ``"solver.budget=2e8"``, or a mapping from such keys to values.
        An empty value, or None, removes the key.

    Returns
    -------
    Study
        The settings, with every default filled in.
    """
    path = _locate(source)
    settings = _parse(path)
    version = settings.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, but this geo-shelter reads up to "
            f"{FORMAT_VERSION}. Upgrade geo-shelter."
        )
    return _changed_study(settings, overrides, str(path), path.resolve())


def new_study(*changes: Overrides) -> Study:
    """A study of the newest format with nothing but these settings, applied in turn."""
    settings: dict[str, Any] = {"format_version": FORMAT_VERSION}
    changed = [key for overrides in changes for key in apply_overrides(settings, overrides)]
    return validate(Study, settings, "The study", changed)


def _changed_study(
    settings: dict[str, Any], overrides: Overrides, origin: str, path: Path | None
) -> Study:
    area_before = copy.deepcopy(settings.get("area"))
    changed = apply_overrides(settings, overrides)
    if ("name",) not in changed and settings.get("area") != area_before:
        _retitle(settings, changed, any(key in (area_before or {}) for key in _CHOOSE_THE_AREA))
    study = validate(Study, settings, origin, changed)
    study._path = path
    return study


def _retitle(
    settings: dict[str, Any], changed: list[tuple[str, ...]], area_was_given: bool
) -> None:
    """A study that is pointed at another area must not go out under the old one's name."""
    title = settings.get("name", "Study")
    for parts in changed:
        if parts[0] == "area" and parts[1:2] and parts[1] in _CHOOSE_THE_AREA:
            value = settings
            for part in parts:
                value = value.get(part) or {}
            values = value.values() if isinstance(value, dict) else [value]
            flat = [str(n) for one in values for n in (one if isinstance(one, list) else [one])]
            if parts[1] in ("place", "where"):
                settings["name"] = ", ".join(flat) or title
            elif flat and "name" in settings and area_was_given:
                settings["name"] = f"{title} ({', '.join(Path(text).name for text in flat)})"


def study_from_text(text: str, file: str) -> Study:
    """The study that `study_text` wrote, which was stored in `file`."""
    try:
        return validate(Study, tomllib.loads(text), file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: its record of the study is damaged ({error}).") from error


def with_overrides(study: Study, overrides: Overrides) -> Study:
    """A copy of the study with changes, given as for `load_study`."""
    return _changed_study(study.model_dump(exclude_none=True), overrides, study.name, study.path)


def study_text(study: Study) -> str:
    """The study as TOML, with every default written out so that a later version repeats it."""
    return tomli_w.dumps(study.model_dump(exclude_none=True))


def apply_overrides(settings: dict[str, Any], overrides: Overrides) -> list[tuple[str, ...]]:
    """Change `settings` in place, and return the keys that were set."""
    changes: list[tuple[tuple[str, ...], Any]] = []
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            plain = str(value) if isinstance(value, Path) else copy.deepcopy(value)
            changes.append(
                (_split_key(key), None if isinstance(plain, str) and not plain else plain)
            )
    else:
        for override in [overrides] if isinstance(overrides, str) else overrides:
            key, equals, text = override.partition("=")
            if not equals or not key.strip():
                raise InputError(f'--set "{override}": write key=value, as in solver.budget=2e8.')
            parts = _split_key(key)
            changes.append((parts, _coerce(text.strip(), _types_at(parts))))
    for parts, value in changes:
        if value is not None:
            _displace_rivals(settings, parts)
    for parts, value in changes:
        _assign(settings, parts, value)
    return [parts for parts, _ in changes]


def section_from_overrides(model: Any, section: str, overrides: Sequence[str]) -> Any:
    """One section of a study, such as "population.addresses", from its keys given with --set."""
    settings: dict[str, Any] = {}
    apply_overrides(settings, [f"{section}.{text}" for text in overrides])
    prefix = tuple(section.split("."))
    for part in prefix:
        settings = settings.get(part, {})
    return validate(model, settings, "--set", prefix=prefix)


def validate(
    model: Any,
    settings: dict[str, Any],
    file: str,
    changed: Sequence[tuple[str, ...]] = (),
    prefix: tuple[str, ...] = (),
) -> Any:
    """Build a study, or the section of class `model` at `prefix`; or explain the fault."""
    _refuse_unknown_keys(settings, prefix, file)
    settings = _respelled(settings, prefix)
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[0]
        parts = (*prefix, *map(str, fault["loc"]))
        while parts and not _types_at(parts):  # pydantic appends the branch of a union
            parts = parts[:-1]
        key = ".".join(parts)
        origin = f"{file} (--set)" if parts in changed else file
        if fault["type"] == "missing":
            what = 'a [streets] section with osm = "FILE"' if key == "streets" else "it"
            raise InputError(f"{origin}: {key} is missing. Add {what}.") from None
        if fault["type"] == "value_error":
            raise InputError(f"{origin}: [{key}] {fault['ctx']['error']}.") from None
        wanted = re.sub(r"^(Input|String|Tuple) should", "It should", fault["msg"])
        wanted = re.sub(r"a valid dictionary.*", f"a table, as in [{key}]", wanted)
        raise InputError(f"{origin}: {key} cannot be {fault['input']!r}. {wanted}.") from None


def _bundled_folder() -> Path:
    in_wheel = PACKAGE_FOLDER / "pipelines"
    return in_wheel if in_wheel.is_dir() else PACKAGE_FOLDER.parent / "pipelines"


def _locate(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if path.is_file():
        return path
    if str(source) in bundled_studies():
        return _bundled_folder() / f"{source}.toml"
    for suffix in (".toml", ".txt", ".toml.txt"):  # Windows hides the ending that Notepad adds
        if Path(f"{path}{suffix}").is_file():
            raise InputError(f"{source}: no such study file. Did you mean {path}{suffix}?")
    raise InputError(
        f"{source}: no such study file. Give a TOML file, or one of {', '.join(bundled_studies())}."
    )


def _parse(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: too large for a study. Give the TOML file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    text, encoding = decode(data, str(path), "Save it as UTF-8.")
    if encoding.doubt:
        raise InputError(f"{path}: cannot tell the text's encoding for sure. Save it as UTF-8.")
    text = _PATH_VALUE.sub(_forward_slashes, re.sub(r"\r+\n?", "\n", text).rstrip("\x1a"))
    text = _ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
        raise InputError(
            f"{path}: not valid TOML: {error}: {line.strip()[:100]!r}. {_syntax_remedy(line)}"
        ) from None


def _forward_slashes(match: re.Match[str]) -> str:
    """In "data\\new.csv" TOML would see a line break, where a Windows user means a folder."""
    if "\\" not in re.sub(r"\\\\|\\u[0-9A-Fa-f]{4}", "", match[2]):
        return match[0]
    return match[1] + '"' + match[2].replace("\\", "/") + '"'


def _syntax_remedy(line: str) -> str:
    bare = re.sub(r'"[^"]*"|\'[^\']*\'|#.*', "", line)
    if re.search("[“”‘’„「」＂«»]", bare):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("[\xa0\u200b\u3000\ufeff\uff01-\uff5e−–]", bare):
        return "Retype the full-width or invisible characters and dashes as plain ones."
    if "\\" in line:
        return "Write / for each backslash, or put the text in single quotes."
    if not bare.isascii():
        return 'Put keys and values that are not plain English in quotes, as in "類別" = "學校".'
    if re.search(r"=\s*[\d.]+,\d", bare):
        return "Write numbers with a decimal point and no commas."
    return 'Write key = value, each key once, with text in "quotes".'


def _options(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for part in get_args(annotation) for option in _options(part)]
    return [] if annotation is type(None) else [annotation]


def _fields(types: list[Any]) -> dict[str, Any]:
    types = [get_args(t)[0] if get_origin(t) is list else t for t in types]
    models = [t for t in types if not get_origin(t) and issubclass(t, BaseModel)]
    return {key: info.annotation for model in models for key, info in model.model_fields.items()}


def _types_at(parts: Sequence[str]) -> list[Any]:
    """The types that a key may hold; none if there is no such key."""
    types: list[Any] = [Study]
    for part in parts:
        inner = [get_args(t)[1] for t in types if get_origin(t) is dict]
        inner += [annotation for key, annotation in _fields(types).items() if key == part]
        types = [option for annotation in inner for option in _options(annotation)]
    return types


def _all_keys(parts: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    keys = [(*parts, key) for key in _fields(_types_at(parts))]
    return keys + [deeper for key in keys for deeper in _all_keys(key)]


def _unknown_key(parts: tuple[str, ...], file: str) -> InputError:
    siblings = list(_fields(_types_at(parts[:-1])))
    word = parts[-1].casefold()
    near = [(*parts[:-1], key) for key in difflib.get_close_matches(word, siblings, 1)]
    elsewhere = [key for key in _all_keys() if key[-1] == word]
    near = elsewhere[:1] if elsewhere and not near else near
    remedy = f"Did you mean {'.'.join(near[0])}?" if near else f"Use one of {', '.join(siblings)}."
    return InputError(f"{file}: unknown key {'.'.join(parts)}. {remedy}")


def _refuse_unknown_keys(settings: Any, parts: tuple[str, ...], file: str) -> None:
    if not isinstance(settings, dict):
        return
    for key, value in settings.items():
        here = (*parts, str(key))
        types = _types_at(here)
        if not types and _fields(_types_at(parts)):
            raise _unknown_key(here, file)
        # pydantic would take true for 1.
        if isinstance(value, bool) and types and set(types) <= {int, float}:
            raise InputError(f"{file}: {'.'.join(here)} cannot be true or false. Give a number.")
        _refuse_unknown_keys(value, here, file)


def _respelled(value: Any, parts: tuple[str, ...]) -> Any:
    """A word from a fixed list, such as "RRWM" or "zh-tw", as the list spells it."""
    if isinstance(value, dict):
        return {key: _respelled(inner, (*parts, str(key))) for key, inner in value.items()}
    if not isinstance(value, str):
        return value
    words = [word for t in _types_at(parts) if get_origin(t) is Literal for word in get_args(t)]
    typed = "".join(unicodedata.normalize("NFKC", value).casefold().split())
    return next((word for word in words if str(word).casefold() == typed), value)


def _split_key(key: str) -> tuple[str, ...]:
    parts = tuple("".join(groups) for groups in _KEY_PART.findall(key.strip()))
    if not parts:
        raise InputError(f'--set: "{key}" is not a key, such as solver.budget.')
    for depth in range(1, len(parts) + 1):
        if _types_at(parts[:depth]):
            continue
        if _fields(_types_at(parts[: depth - 1])):
            raise _unknown_key(parts[:depth], "--set")
        if any(get_origin(t) is dict for t in _types_at(parts[: depth - 2])):
            return (*parts[: depth - 2], ".".join(parts[depth - 2 :]))  # a column name with a dot
        raise InputError(f"--set: {'.'.join(parts[: depth - 1])} takes a value and has no keys.")
    return parts


def _coerce(text: str, types: list[Any]) -> Any:
    if not text:
        return None
    if str not in types and set(types) <= {int, float, bool}:
        text = unicodedata.normalize("NFKC", text).lower()
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
        if text[0] == text[-1] == '"':
            return text[1:-1]
        # Shells strip the quotes from a list of texts.
        if text[0] + text[-1] == "[]" and any(get_origin(t) is list for t in types):
            return [item.strip(" \"'") for item in text[1:-1].split(",")]
    if str in types and not isinstance(value, str):
        fits = isinstance(value, list) or (type(value) in types and str(value).lower() == text)
        return value if fits and len(types) > 1 else text
    if isinstance(value, list | dict) or str in types:
        return value
    if any(get_origin(t) is tuple for t in types):
        return [item.strip() for item in text.split(",")]
    if any(get_origin(t) is list for t in types):
        return [value if isinstance(value, str) else text]
    return value


def _displace_rivals(settings: dict[str, Any], parts: tuple[str, ...]) -> None:
    section = settings.get(parts[0])
    if len(parts) < 2 or not isinstance(section, dict):
        return
    if parts[:2] == ("population", "column"):
        section.pop("total", None)
    for name, keys in _RIVALS:
        rivals = (keys - {parts[1]}) & section.keys()
        if name == parts[0] and parts[1] in keys:
            if rivals & {"zones", "file"}:
                rivals |= _ABOUT_A_FILE
            for key in rivals:
                section.pop(key, None)


def _assign(settings: dict[str, Any], parts: tuple[str, ...], value: Any) -> None:
    for part in parts[:-1]:
        if not isinstance(settings.get(part), dict):
            if value is None:
                return
            settings[part] = {}
        settings = settings[part]
    if value is None:
        settings.pop(parts[-1], None)
    else:
        settings[parts[-1]] = value
