import json
import re
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.harness import cli
from tests.studies import city, runs, study
from tests.watch.serving import live, served
from tspdist.errors import InputError
from tspdist.store.row_files import RowFile
from tspdist.store.writer import Store
from tspdist.watch import live_state
from tspdist.watch.server import Server, serve


def get(address, path, **headers):
    with closing(HTTPConnection(*address)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def state(address):
    return json.loads(get(address, "/state")[1])


def test_a_running_study_shows_what_its_driver_says_and_then_that_it_stopped(tmp_path):
    rows = runs("a", city(), [1010, 1030, 1000, 1000])
    study(tmp_path, rows, held_back=2)
    with served(tmp_path) as address:
        with Store.open(tmp_path, print) as store:
            store.add_failure(rows[2].trial, "ValueError: no", "…", "n1")
            store.write_live(live(city()))
            now = state(address)
        assert (now["phase"], now["done"], now["seconds_left"], now["nodes"]["n1"]["busy"]) == ("running", 4, 600, 3)
        assert [trial["label"] for trial in now["running"]] == ["annealing rounds=5", "annealing rounds=9"]
        assert now["standings"][0]["rows"] == [["a", "2", "2.00", "1.00"]]
        assert now["failures"][0]["error"] == "ValueError: no"
        now = state(address)
        assert [now[key] for key in ("phase", "planned", "done", "failed", "running")] == ["stopped", 4, 2, 1, []]
        points = json.loads(get(address, f"/cities/{city().id}")[1])
        assert len(points) == city().n and all(0 <= value <= 1 for point in points for value in point)


def test_only_changed_files_are_read_and_only_when_due(tmp_path, monkeypatch):
    read, real, clock = [], RowFile.read, [1.0]
    monkeypatch.setattr(RowFile, "read", lambda file, columns: read.append(file.location) or real(file, columns))
    monkeypatch.setattr(
        live_state, "time", type("Time", (), {"monotonic": lambda: clock[0], "process_time": lambda: 0})
    )
    watched = live_state.LiveState(study(tmp_path, runs("a", city(), [1000])))
    assert not read
    assert watched.state()["phase"] == "finished"
    study(tmp_path, runs("b", city(), [1010]))
    assert len(watched.state()["standings"][0]["rows"]) == 1
    clock[0] += live_state.FRESH_SECONDS
    assert len(watched.state()["standings"][0]["rows"]) == 2
    assert read == sorted((tmp_path / "trials").iterdir())


def test_an_empty_study_with_a_damaged_file_is_shown_and_left_as_it_is(tmp_path):
    (study(tmp_path, runs("a", city(), [1000]), held_back=1) / "trials").mkdir(exist_ok=True)
    (tmp_path / "trials/broken.parquet").write_text("no")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    with served(tmp_path) as address:
        now = state(address)
    assert now["standings"] == [] and "broken.parquet is damaged" in now["warnings"][0]
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


def test_it_serves_its_own_pages_to_local_names_only(tmp_path):
    with served(study(tmp_path, runs("a", city(), [1000]))) as address:
        assert address[0] == "127.0.0.1"
        assert get(address, "/", Host="localhost:9999")[0] == 200  # the near end of a tunnel
        assert get(address, "/state", Host="localhost.example.org")[0] == 403
        assert [get(address, path)[0] for path in ("/study.json", "/cities/../study.json")] == [404, 404]
        assert get(address, "/cities/abc")[0] == 503


def test_a_bad_port_or_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a study folder"):
        serve(tmp_path, 0, print)
    with served(study(tmp_path, runs("a", city(), [1000]))) as (_, port):
        for bad, cause in ((port, "in use"), (70_000, "0-65535")):
            with pytest.raises(InputError, match=cause):
                serve(tmp_path, bad, print)


def test_it_says_where_it_is_and_how_to_tunnel_there(tmp_path, monkeypatch):
    monkeypatch.setattr(Server, "serve_forever", lambda _: None)
    message = cli("watch", study(tmp_path, runs("a", city(), [1000]))).out
    assert re.search(r"http://127\.0\.0\.1:([1-9]\d+)/.*\n.*ssh -N -L \1:127\.0\.0\.1:\1 \S", message)
