"""What a reader was asked for, and the choice of one sheet or layer among several."""

from dataclasses import dataclass

from geo_shelter.errors import InputError
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.log import ReadLog


@dataclass(frozen=True)
class ReadOptions:
    """`shape` is the geometry wanted, such as "Polygon". `browsing` takes the first of several.

    `bulk` marks a register that may have millions of rows, and has no totals among them.
    """

    file: str
    key: str
    log: ReadLog
    layer: str | None = None
    encoding: str | None = None
    shape: str = ""
    browsing: bool = False
    bulk: bool = False

    @property
    def encoding_remedy(self) -> str:
        return f"Set {self.key}.encoding, or save the file as UTF-8."


def choose_layer(names: list[str], likely: list[str], request: ReadOptions, word: str) -> str:
    """The layer that the study names, or else the only likely one."""
    setting = f"Set {request.key}.layer to one of: {listing(names, 30)}."
    if request.layer is not None:
        same = [name for name in names if fold(name) == fold(request.layer)]
        if request.layer in names or len(same) == 1:
            return request.layer if request.layer in names else same[0]
        raise InputError(f'{request.file}: there is no {word} "{request.layer}". {setting}')
    likely = likely or names
    if not likely:
        raise InputError(f"{request.file}: it holds no {word}. Give a file with data.")
    if len(likely) > 1:
        if not request.browsing:
            raise InputError(f"{request.file}: it has {len(names)} {word}s. {setting}")
        request.log.warnings.append(f"{request.file}: only {word} {likely[0]} is shown. {setting}")
    elif len(names) > 1:
        request.log.notes.append(f"{request.file}: {word} {likely[0]} read, of {listing(names)}.")
    return likely[0]
