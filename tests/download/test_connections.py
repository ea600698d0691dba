"""A host of several machines, and an office's own certificate. All of them are on loopback."""

import socket
import ssl
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import trustme

from geo_shelter.config.loading import load_study
from geo_shelter.download import overpass_requests
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import DownloadError
from tests.download import servers as do
from tests.download.conftest import made_up_taipei
from tests.download.world import elements

HOST, DEAD, LIVE = "overpass.test", ("127.0.0.2", "127.0.0.3"), "127.0.0.1"


@pytest.fixture(autouse=True)
def three_machines(monkeypatch):
    look_up = socket.getaddrinfo

    def getaddrinfo(host, *args, **kwargs):
        addresses = (*DEAD, LIVE) if host == HOST else (host,)
        return [entry for address in addresses for entry in look_up(address, *args, **kwargs)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(socket, "gethostbyname", lambda host: getaddrinfo(host, 0)[0][4][0])


def get_map(url):
    Path("study.toml").write_text(
        'streets.osm = "a.osm"\narea.box = [121.51, 25.03, 121.52, 25.04]'
    )
    study = load_study("study.toml", [f"fetch.overpass_url={url.replace(LIVE, HOST)}"])
    return fetch(study, Path("data"), say=print).find("a.osm", "").read_text(encoding="utf-8")


@pytest.fixture
def beside():
    """Starts another machine on the port of a running one."""
    with ExitStack() as stack:

        def start(live, address, **faults):
            other = stack.enter_context(closing(do.Servers((address, live.http.server_port))))
            other.elements = elements()
            other.faults = {service: [fault] * 20 for service, fault in faults.items()}
            return other

        yield start


@pytest.mark.parametrize(
    "faults",
    [
        pytest.param(None, id="refuses connections"),
        pytest.param({"status": do.hang, "overpass": do.hang_up}, id="silent"),
        pytest.param({"status": do.hang_up, "overpass": do.hang_up}, id="hangs up"),
        pytest.param({"status": do.status(502), "overpass": do.status(502)}, id="bad gateway"),
        pytest.param({"overpass": do.status(500)}, id="fails every query"),
        pytest.param({"overpass": do.status(404)}, id="lost its service"),
    ],
)
def test_dead_machines_are_passed_over_and_not_asked_again(servers, beside, monkeypatch, faults):
    monkeypatch.setattr(overpass_requests, "_STATUS_SILENCE_S", 0.5, raising=False)
    dead = [beside(servers, address, **faults) for address in DEAD if faults]
    assert "highway" in get_map(servers.url)
    assert all(len(machine.asked("overpass")) <= 1 for machine in dead)
    hosts = [headers["Host"] for _, headers in servers.headers]
    assert hosts == [f"{HOST}:{servers.http.server_port}"] * 2


def test_a_rate_limit_is_waited_out_on_the_same_machine(servers, beside, clock):
    first = beside(servers, DEAD[0])
    first.faults["overpass"] = [do.status(429)]
    get_map(servers.url)
    assert (len(first.asked("overpass")), servers.requests) == (3, [])
    assert clock.slept >= 30


def test_behind_a_proxy_the_proxy_is_given_the_name(servers, monkeypatch):
    monkeypatch.setenv("http_proxy", servers.url)
    monkeypatch.setenv("no_proxy", "")
    asked, answer = [], servers.answer
    servers.answer = lambda handler: (asked.append(handler.path), answer(handler))
    get_map(servers.url)
    assert {path.split(":")[1] for path in asked} == {f"//{HOST}"}


@pytest.fixture
def office(villages_zip, tmp_path, monkeypatch):
    """Starts servers whose certificate comes from the authority in office.pem."""
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "office.pem")

    def start(*names):
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(*names).configure_cert(tls)
        return made_up_taipei(villages_zip, tls=tls)

    return start


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_every_download_trusts_the_certificates_of_the_system_or_of_a_named_file(
    office, monkeypatch, tmp_path, variable
):
    if variable == "SSL_CERT_FILE" and sys.platform != "linux":
        pytest.skip("only on Linux does a variable stand for the system's store")
    monkeypatch.setenv(variable, str(tmp_path / "office.pem"))
    with office(LIVE) as servers:
        fetch(load_study("zhongzheng", servers.settings), Path("taipei"), say=print)
    assert {"overpass", "villages", "population"} <= {name for name, _ in servers.requests}
    with office(HOST) as servers:
        assert "highway" in get_map(servers.url)


def test_a_certificate_of_an_unknown_authority_is_refused(office):
    with office(LIVE) as servers, pytest.raises(DownloadError, match="not be reached securely"):
        fetch(load_study("zhongzheng", servers.settings), Path("taipei"), say=print)
    assert servers.requests == []


def test_a_machine_must_have_the_certificate_of_the_host_name(office, monkeypatch, tmp_path):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "office.pem"))
    with office(LIVE) as servers, pytest.raises(DownloadError, match="not be reached securely"):
        get_map(servers.url)
    assert servers.requests == []
