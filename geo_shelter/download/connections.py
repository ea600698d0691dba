"""How requests connects: with the system's certificates, and to one machine of a host."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter
from requests.utils import get_environ_proxies, select_proxy


class Machine(NamedTuple):
    """One of the addresses behind a host name."""

    host: str
    address: str


def machines_of(url: str) -> list[Machine]:
    """The machines that serve a URL. Empty if a proxy chooses, or the name is not found."""
    try:
        host = urlsplit(url).hostname
        if not host or select_proxy(url, get_environ_proxies(url)):
            return []
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        return []  # the request itself will report the fault
    # An IPv6 address is most often a second way to a machine that is already listed.
    found = sorted(found, key=lambda entry: entry[0] != socket.AF_INET)
    return list(dict.fromkeys(Machine(host, str(entry[4][0])) for entry in found))


def _tls_context() -> ssl.SSLContext:
    # Python 3.13's strict X.509 profile is left off. It refuses the chains of some Taiwanese
    # hosts and of many office proxies. requests adds its own bundle, or REQUESTS_CA_BUNDLE.
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class Adapter(HTTPAdapter):
    """Trusts the system's certificates, and reaches the host of `machine` at that address."""

    def __init__(self, machine: Machine | None = None) -> None:
        self._machine = machine
        super().__init__()

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs, ssl_context=_tls_context())

    def proxy_manager_for(self, proxy: str, **kwargs: Any) -> Any:
        if proxy.lower().startswith("https:"):
            kwargs["proxy_ssl_context"] = _tls_context()
        return super().proxy_manager_for(proxy, **kwargs, ssl_context=_tls_context())

    def send(self, request: requests.PreparedRequest, *args: Any, **kwargs: Any) -> Any:
        url = urlsplit(request.url or "")
        if self._machine and url.hostname == self._machine.host:
            request = request.copy()  # a redirect to another host must not inherit the header
            request.headers["Host"] = url.netloc.rpartition("@")[2]
        return super().send(request, *args, **kwargs)

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        where: Any
        where, tls = super().build_connection_pool_key_attributes(*args, **kwargs)
        if self._machine and where["host"] == self._machine.host:
            host, address = self._machine
            return {**where, "host": address}, {**tls, "server_hostname": host}
        return where, tls


def session(machine: Machine | None = None) -> requests.Session:
    opened = requests.Session()
    for scheme in ("http://", "https://"):
        opened.mount(scheme, Adapter(machine))
    return opened


@contextmanager
def for_every_session(machine: Machine | None) -> Iterator[None]:
    """Use `Adapter` also for a library that opens sessions of its own, as osmnx does."""
    names = vars(requests.sessions)
    usual, names["HTTPAdapter"] = names["HTTPAdapter"], partial(Adapter, machine)
    try:
        yield
    finally:
        names["HTTPAdapter"] = usual
