"""Keeps the fictional town's files in a data folder in step with the study's seed."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

from geo_shelter import __version__
from geo_shelter._utils.hashing import checksum
from geo_shelter.errors import InputError

FILES = ("town.osm", "zones.geojson", "population.csv", "sites.csv")
# Its checksums tell generated files, which may be replaced, from the user's, which may not.
MARKER = ".sample.json"


def is_generated(root: Path, seed: int) -> bool:
    """Whether the folder holds this seed's town, perhaps since edited."""
    recipe, _ = _marker(root)
    return recipe == [seed, __version__] and all((root / name).is_file() for name in FILES)


def edited(root: Path) -> list[str]:
    """The town's files that are not as they were generated."""
    _, sums = _marker(root)
    return [n for n in FILES if (root / n).exists() and checksum(root / n) != sums.get(n)]


def generate(root: Path, seed: int, say: Callable[[str], None]) -> None:
    from geo_shelter.inputs.sample import write_sample_town

    with tempfile.TemporaryDirectory(dir=root, prefix=".sample-") as scratch:
        fresh = Path(scratch)
        write_sample_town(fresh, seed)
        sums = {name: checksum(fresh / name) for name in FILES}
        own = [name for name in edited(root) if checksum(root / name) != sums[name]]
        recipe, _ = _marker(root)
        # The street file shows whether edits were made to this town or belong to another.
        same_town = recipe[:1] == [seed] or (
            (root / FILES[0]).is_file() and checksum(root / FILES[0]) == sums[FILES[0]]
        )
        if own and not same_town:
            raise InputError(
                f"sample_seed: the town of seed {seed} would overwrite your own "
                f"{', '.join(own)} in {root}. Give an empty folder with --data, or move them away."
            )
        say(f"Generating the fictional town of seed {seed} in {root}.")
        (fresh / MARKER).write_text(json.dumps({"recipe": [seed, __version__], "sha256": sums}))
        for name in (*FILES, MARKER):
            if name not in own:
                (fresh / name).replace(root / name)


def _marker(root: Path) -> tuple[list[object], dict[str, str]]:
    try:
        marker = json.loads((root / MARKER).read_bytes())
        return list(marker["recipe"]), dict(marker["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return [], {}
