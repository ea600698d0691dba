import csv
import io
import shutil
import socket

import pandas as pd
import pytest

from geo_shelter._utils import limits
from geo_shelter.download import contents
from geo_shelter.errors import DownloadError, InputError
from tests.download import servers as do
from tests.download.servers import month_code, osm_elements, register_rows
from tests.download.world import POPULATION, SHELTERS, stored

PAGE = b"<!DOCTYPE html><html><body><h1>Down for repairs</h1></body></html>"
TIMED_OUT = 'runtime error: Query timed out in "query" at line 1 after 181 seconds.'
ANY_SERVER = {
    "429": (do.status(429), "HTTP 429"),
    "504": (do.status(504), "HTTP 504"),
    "404": (do.status(404), "HTTP 404"),
    "hang": (do.hang, "no whole answer within 1 s"),
    "cut off": (do.cut_off, "cut its reply off"),
    "cut off, no length": (do.cut_off_with_no_length, "cut off"),
    "web page": (do.reply(PAGE), "web page.*Down for repairs"),
    "empty": (do.reply(b""), "empty reply"),
}
CASES = {
    f"{service} {name}": (service, *case)
    for service in ("overpass", "population", "shelters")
    for name, case in ANY_SERVER.items()
} | {
    "drip": ("listing", do.drip, "no whole answer within 1 s"),
    "hang up": ("listing", do.hang_up, "cut its reply off"),
    "come back tomorrow": ("listing", do.status(429, retry_after=86_400), "HTTP 429"),
    "no resources": ("listing", do.reply({"payload": {"resources": []}}), "lists no ZIP"),
    "half a zip": ("villages", do.cut_off_with_no_length, "cut off"),
    "another table": ("shelters", do.reply(b"a,b\n1,2\n"), "cannot be used"),
    "only a header": ("shelters", do.reply(SHELTERS.split()[0].encode()), "cannot be used"),
    "JSON error": ("shelters", do.reply({"error": "no rid"}), "no rid.*in place of a table"),
    "timeout remark": ("overpass", do.remark(TIMED_OUT), "only part of the map.*timed out"),
    "other remark": ("overpass", do.remark("database is locked"), "only part of the map"),
    "no elements": ("overpass", do.reply({"elements": []}), "no streets"),
    "not a map": ("overpass", do.reply([1]), "not a map"),
    "no month": ("population", do.reply({"responseCode": "OD-0102-S"}), "none of the last 24"),
    "error code": ("population", do.reply({"responseCode": "OD-0199-E"}), "OD-0199-E"),
}


@pytest.mark.parametrize(
    ("service", "fault", "message"),
    [
        pytest.param(
            *case,
            id=name,
            marks=[pytest.mark.slow] * (case[1] in (do.hang, do.drip) or case[0] == "overpass"),
        )
        for name, case in CASES.items()
    ],
)
def test_a_failing_server_gives_one_message_and_leaves_the_snapshot_whole(
    servers, get, fetched_once, tmp_path, service, fault, message
):
    shutil.copytree(fetched_once, tmp_path / "data")
    before = stored(tmp_path / "data")
    servers.faults[service] = [fault] * 60
    deadline = 1 if fault in (do.hang, do.drip) else 600
    with pytest.raises(DownloadError, match=message) as caught:
        get(f"fetch.deadline_s={deadline}", refresh=True)
    assert "\n" not in str(caught.value)
    assert servers.url in str(caught.value)
    assert stored(tmp_path / "data") == before


@pytest.mark.slow
def test_passing_faults_end_with_the_data(servers, get):
    good = stored(get().stored.folder)
    servers.faults = {
        "listing": [do.reply(PAGE)],
        "villages": [do.cut_off],
        "shelters": [do.reply(b"")],
        "population": [do.hang_up],
        "overpass": [do.status(429), do.status(504)],
    }
    again = stored(get("fetch.deadline_s=600", refresh=True).stored.folder)
    assert not any(servers.faults.values())
    del good["manifest.json"], again["manifest.json"]
    assert again == good


@pytest.mark.slow
def test_a_tile_that_times_out_is_asked_for_in_quarters(servers, get):
    whole = osm_elements(get().find("zhongzheng.osm.pbf", ""))
    servers.faults["overpass"] = [do.reply({"elements": [], "remark": TIMED_OUT})]
    assert osm_elements(get(refresh=True).find("zhongzheng.osm.pbf", "")) == whole
    assert len(servers.asked("overpass")) == 2 + 2 + 4


def test_with_no_network_stored_data_serves_and_a_refresh_says_why_not(get, offline, tmp_path):
    snapshot = get().snapshot
    before = stored(tmp_path / "data")
    with pytest.raises(DownloadError, match="cannot be reached; check the internet"):
        get(*offline, refresh=True)
    assert stored(tmp_path / "data") == before
    assert get(*offline).snapshot == snapshot


def test_a_failed_name_look_up_is_not_taken_to_another_resolver(servers, get, monkeypatch):
    looked_up = set()

    def no_such_name(host, *_args, **_kwargs):
        looked_up.add(host)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    monkeypatch.setattr(socket, "gethostbyname", no_such_name)
    with pytest.raises(DownloadError, match=r"Overpass.*cannot be reached"):
        get("area.box=121.51,25.03,121.52,25.04", "population.total=9", "sites.file=")
    assert looked_up == {"127.0.0.1"}


@pytest.mark.parametrize("chinese", [False, True])
def test_every_page_of_the_latest_published_month_is_read(servers, get, chinese):
    servers.rows_per_page = 1
    servers.months = {
        month_code(3): register_rows(POPULATION, chinese=chinese),
        month_code(4): register_rows(POPULATION.replace("303,3", "310,10")),
    }
    assert get().find("population.csv", "").read_text(encoding="utf-8") == POPULATION
    asked = [(query["month"], query["page"]) for query in servers.asked("population")]
    assert asked == [(month_code(m), p) for m, p in zip([1, 2, 3, 3, 3], "11123", strict=True)]


def test_a_missing_or_repeated_page_is_refused(servers, get):
    servers.rows_per_page = 2
    first = servers.population({"month": month_code(1), "page": "1"})
    for second, message in (({"responseCode": "OD-0102-S"}, "page 2"), (first, "more than once")):
        servers.faults["population"] = [None, do.reply(second)]
        with pytest.raises(DownloadError, match=message):
            get()


def test_a_village_missing_from_the_register_is_refused(servers, get):
    del servers.months[month_code(1)][1]
    with pytest.raises(DownloadError, match="甲里"):
        get()


def test_unknown_age_keys_are_not_read_as_nobody(servers, get):
    servers.months[month_code(1)] = [
        {key.replace("people_age_07", "aged_7"): value for key, value in row.items()}
        for row in register_rows(POPULATION)
    ]
    with pytest.raises(DownloadError, match="101 people, but ages for 91"):
        get()


def test_an_ods_labelled_csv_is_read(servers, get):
    workbook = io.BytesIO()
    header, *rows = csv.reader(io.StringIO(SHELTERS))
    pd.DataFrame(rows, columns=header).to_excel(workbook, engine="odf", index=False)
    servers.files["shelters"] = workbook.getvalue()
    folder = get()
    sites = contents.sites(folder, folder.find("air_raid_shelters.csv", ""))
    assert {site.name: site.capacity for site in sites} == {"甲國小": 600, "乙國中": 400}


def test_a_reply_past_the_size_limit_is_refused(get, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(DownloadError, match="more than 100 bytes"):
        get()


def test_a_base_url_that_is_no_address_names_its_key(get):
    with pytest.raises(InputError, match=r"fetch\.data_taipei_url"):
        get("fetch.data_taipei_url=127.0.0.1")
