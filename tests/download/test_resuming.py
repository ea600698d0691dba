import gzip

import pytest

from geo_shelter.errors import DownloadError
from geo_shelter.storage.data_folder import named_files
from tests.download import servers as do
from tests.download.world import PLATES, SHELTERS, stored

pytestmark = pytest.mark.slow

NAME = "door_plates.csv.gz"
REQUIRED = (f"population.addresses.file={NAME}", "population.addresses.optional=false")
OPTIONAL = (f"population.addresses.file={NAME}", "population.addresses.optional=true")
MANY_PLATES = (PLATES + PLATES.split("\n", 1)[1] * 5000).encode()


def plates(folder):
    return gzip.decompress(folder.find(NAME, "").read_bytes())


def test_a_busy_server_is_waited_for_until_the_deadline(servers, get, clock):
    servers.faults["listing"] = [do.status(503)] * 99
    with pytest.raises(DownloadError, match=r"HTTP 503.*saying 'busy'.*within 600 s"):
        get("fetch.deadline_s=600")
    assert 580 < clock.slept < 600


def test_finished_files_and_pages_are_not_asked_for_again(servers, get, tmp_path):
    servers.rows_per_page = 1
    servers.faults["population"] = [None, None, do.status(400)]
    with pytest.raises(DownloadError):
        get()
    get()
    assert [query["page"] for query in servers.asked("population")] == ["1", "2", "3", "3"]
    assert len(servers.asked("villages")) == 1
    assert not (tmp_path / "data" / "snapshots" / ".resume").exists()


def test_a_file_that_could_not_be_used_is_not_kept(servers, get):
    servers.faults["shelters"] = [do.reply(b"a,b\n1,2\n")]
    with pytest.raises(DownloadError, match="cannot be used"):
        get()
    assert get().find("air_raid_shelters.csv", "").read_text(encoding="utf-8") == SHELTERS


def test_a_damaged_part_is_asked_for_again(servers, get, tmp_path):
    servers.faults["overpass"] = [do.status(400)]
    with pytest.raises(DownloadError):
        get()
    for path in (tmp_path / "data" / "snapshots" / ".resume").glob("*/*"):
        path.write_bytes(path.read_bytes()[:-1])
    assert get().find("air_raid_shelters.csv", "").read_text(encoding="utf-8") == SHELTERS


@pytest.mark.parametrize("changed", [False, True])
def test_a_cut_off_file_goes_on_where_it_stopped_unless_it_has_changed(servers, get, changed):
    servers.files["/plates.csv"] = MANY_PLATES
    servers.faults["/plates.csv"] = [do.cut_off, do.status(400)]
    with pytest.raises(DownloadError):
        get(*REQUIRED)
    if changed:
        servers.files["/plates.csv"] = MANY_PLATES.replace(b"001", b"002")
    assert plates(get(*REQUIRED)) == servers.files["/plates.csv"]
    share_sent = servers.bytes_sent["/plates.csv"] / len(MANY_PLATES)
    assert share_sent == 1 if changed else share_sent < 0.7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "big5"])
def test_door_plates_are_stored_compressed_with_their_credit(servers, get, encoding):
    servers.files["/plates.csv"] = PLATES.encode(encoding)
    folder = get(*OPTIONAL)
    assert plates(folder) == PLATES.encode(encoding)
    assert sum(line.startswith("Door plates") for line in folder.credits()) == 1


@pytest.mark.parametrize("fault", [do.status(404), do.status(503), do.reply(b"a,b\n1,2\n")])
def test_an_optional_file_that_cannot_be_had_gives_a_warning_at_once(
    servers, get, said, clock, fault
):
    servers.faults["/plates.csv"] = [fault] * 99
    folder = get(*OPTIONAL, "fetch.deadline_s=600")
    assert any(line.startswith(f"Warning: {NAME} could not be downloaded") for line in said)
    assert clock.slept < 10
    assert set(named_files(folder.study).values()) - set(folder.files_in_use().values()) == {NAME}


def test_with_no_network_an_optional_file_changes_nothing(servers, get, said, offline, tmp_path):
    del servers.files["/plates.csv"]
    get(*OPTIONAL)
    before = stored(tmp_path / "data")
    get(*OPTIONAL, *offline)
    assert "runs without it" in said[-1]
    assert stored(tmp_path / "data") == before


def test_a_read_only_folder_is_not_written_for_an_optional_file(servers, get, said, tmp_path):
    servers.faults["/plates.csv"] = [do.status(404)]
    get(*OPTIONAL)
    servers.requests.clear()
    (tmp_path / "data").chmod(0o555)
    get(*OPTIONAL)
    (tmp_path / "data").chmod(0o755)
    assert "is read-only" in said[0]
    assert servers.requests == []


def test_a_refresh_that_cannot_get_an_optional_file_keeps_the_earlier_copy(servers, get):
    get(*OPTIONAL)
    del servers.files["/plates.csv"]
    assert plates(get(*OPTIONAL, refresh=True)) == PLATES.encode()
