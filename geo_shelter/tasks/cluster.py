"""A connection to a Dask scheduler."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import numpy as np

from geo_shelter._utils.hashing import package_hash
from geo_shelter.errors import GeoShelterError, InputError

CONNECT_SECONDS = 15
WORKERLESS_SECONDS = 60


def _code_version() -> str:
    """NumPy counts too, because its random streams may change between versions."""
    return f"{package_hash()} {np.__version__}"


def _checked(code: str, work: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    if code != _code_version():
        raise InputError(
            "A Dask worker has another version of geo-shelter or NumPy, so its results could "
            "differ. Install the same versions on every machine, and restart the workers."
        )
    return work(shared, item)


class Cluster:
    def __init__(self, client: Any, address: str, shared: Any) -> None:
        self.client, self.address, self.staffed_at = client, address, time.monotonic()
        self.executor = client.get_executor(pure=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task it can be made again. Scattered data would be lost with its worker.
            self.shared = client.submit(pickle.loads, pickle.dumps(shared), pure=False)

    def submit(self, work: Callable[[Any, Any], Any], item: Any) -> Future[Any]:
        return self.executor.submit(_checked, _code_version(), work, self.shared, item)

    def check(self) -> None:
        """Dask itself would wait for ever."""
        try:
            if self.client.status == "running" and self.client.nthreads():
                self.staffed_at = time.monotonic()
        except OSError:
            pass
        if time.monotonic() - self.staffed_at > WORKERLESS_SECONDS:
            raise self.lost()

    def lost(self) -> GeoShelterError:
        return GeoShelterError(
            f"The Dask scheduler at {self.address} is gone, or has no worker that can run the "
            "tasks. Start it and its workers, and run the command again; finished work is kept."
        )


@contextmanager
def connect(address: str, shared: Any) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "geo-shelter[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Give the address "
            "that `dask scheduler` prints, or leave the option out to use this machine."
        ) from None
    try:
        yield Cluster(client, address, shared)
    finally:
        client.close()
