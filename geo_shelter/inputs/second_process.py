"""Long tables are read in a second process, so that this one can read the map meanwhile."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from geo_shelter._utils.threads import thread_count
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.inputs.study_inputs import Inputs, read_inputs
from geo_shelter.storage.data_folder import DataFolder, named_files
from geo_shelter.tasks.isolation import call_isolated

# Smaller files are read before a second process has started.
_LEAST_TABLE_BYTES, _LEAST_MAP_BYTES = 2_000_000, 500_000


def is_worth_a_process(folder: DataFolder) -> bool:
    paths = {key: folder.locate(name) for key, name in named_files(folder.study).items()}
    sizes = {key: path.stat().st_size for key, path in paths.items() if path}
    return (
        sizes.pop("streets.osm", 0) >= _LEAST_MAP_BYTES
        and sum(sizes.values()) >= _LEAST_TABLE_BYTES
        and thread_count() > 1
        # Where Python is built into a program, as in QGIS's console, this is that program.
        and Path(sys.executable or "").name.lower().startswith("python")
    )


@contextmanager
def inputs_meanwhile(folder: DataFolder) -> Iterator[Callable[[], Inputs]]:
    """Start reading, and give a function that waits for the inputs. Leaving ends the process."""
    read, stop = partial(read_inputs, folder.study, folder), threading.Event()

    def wait() -> Inputs:
        try:
            return reading.result()
        except InputError:
            raise
        except (GeoShelterError, OSError):  # the process could not start, or did not finish
            return read()

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(call_isolated, read, str(Path.cwd()), stop)
        try:
            yield wait
        finally:
            stop.set()
