"""Running, extending, resuming and checking a study, with the worker in this process."""

import json
import shutil
import time

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tspdist
from tests.harness import INLINE, cli, own, rows, tours
from tspdist.cluster.inline import InlineBackend
from tspdist.execution.strategies import in_process
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.leapfrog.leapfrog import Leapfrog
from tspdist.store import row_writer

SWEEP = ("algorithm=leapfrog,annealing", "instance=gr17,uniform-12-1", "replications=3", "output=s", *INLINE)


@pytest.fixture
def study(here):
    cli("run", *SWEEP)
    return here / "s"


def test_the_folder_has_the_documented_columns_for_any_reader(study):
    frame = pd.read_parquet(study / "trials")
    assert list(frame.columns) == [
        *("trial_id", "cell_id", "instance_id", "algorithm", "algorithm_version", "instance", "distance", "params"),
        *("budget", "n", "replication", "launch", "iterations", "evaluations", "study_seed", "seed", "length"),
        *("optimum", "gap", "seconds", "cpu_seconds", "stop_reason", "node", "finished_at", "tour", "trace"),
        *("solver", "wait_seconds", "cpu_model", "forbidden_trips", "metrics", "best_known"),
        *("target_seconds", "batch_size", "gpu_model", "start_cell_id"),
    ]
    assert str(frame["finished_at"].dtype) == "datetime64[us, UTC]"
    query = f"select count(*), count(gap), count(distinct seed), max(len(tour)) from '{study}/trials/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(12, 6, 6, 17)]
    assert tspdist.open_study(study).table().to_pylist() == rows(study)


def test_solve_with_a_row_s_seed_gives_its_tour(study):
    for row in rows(study)[::3]:
        settings = [f"algorithm.{k}={json.dumps(v)}" for k, v in json.loads(row["params"]).items()]
        settings += [f"budget.{k}={json.dumps(v)}" for k, v in json.loads(row["budget"]).items()]
        said = cli(
            "solve", row["instance"], f"algorithm={row['algorithm']}", f"seed={row['seed']}", *settings, "--json"
        )
        assert json.loads(said.out)["tour"] == row["tour"]


def test_a_wider_sweep_runs_only_what_is_new(study):
    before = rows(study)
    said = cli("run", *SWEEP, "replications=4", "algorithm=leapfrog,annealing,nearest_neighbour")
    assert "24 trials, 12 stored, 12 to run" in said.err
    assert rows(study)[:12] == before
    assert len(tours(study)) == 24
    assert "0 to run" in cli("run", *SWEEP).err
    assert "12 done, 0 failed, 0 pending, of 12 trials\n12 more" in cli("status", study).out


def test_a_moved_study_resumes_with_no_other_file(here):
    (here / "towns.csv").write_text("name,x,y\nA,0,0\nB,3,0\nC,3,4.5\nD,0,4\nE,1,9\n")
    shutil.copy(own("shuffles").rpartition(":")[0], here / "mine.py")
    (here / "conf/algorithm").mkdir(parents=True)
    (here / "conf/algorithm/short.yaml").write_text("solver: leapfrog\nrounds: 3\n")
    sweep = ("--config-dir", "conf", "algorithm=short,mine.py:shuffles", "instance=towns.csv", *INLINE)
    cli("run", *sweep, "replications=4", "output=whole")
    cli("run", *sweep, "replications=2", "output=s")
    for name in ("towns.csv", "mine.py"):
        (here / name).unlink()
    shutil.rmtree(here / "conf")
    (here / "s").rename(here / "moved")
    cli("resume", "moved", "replications=4", "cluster=inline")
    assert tours("moved") == tours("whole")
    assert "8 done" in cli("status", "moved").out
    assert "4 trials, 4 stored" in cli("resume", "moved", "algorithm=mine.py:shuffles", "instance=towns").err
    cli("verify", "moved")


def test_the_best_tour_is_replaced_only_by_a_shorter_one(here):
    def best(name="berlin52"):
        return float(cli("instances", "show", "berlin52", "--tour", f"s/best/{name}.tour").out.split()[-1])

    common = ("instance=berlin52", "output=s", *INLINE)
    cli("run", "algorithm=nearest_neighbour", *common)
    assert best() == min(row["length"] for row in rows("s")) > 7542
    cli("run", "algorithm=leapfrog", *common)
    cli("run", "algorithm=cheapest_insertion", *common, "distance=auto,euclidean")
    assert best() == 7542
    (other,) = {row["instance_id"] for row in rows("s") if row["distance"] == "euclidean"}
    assert best(f"berlin52-{other[:8]}") > 7542
    assert {row["optimum"] for row in rows("s") if row["distance"] == "euclidean"} == {None}
    (here / "s/best/berlin52.tour").unlink()
    cli("resume", "s")
    assert best() == 7542


@pytest.mark.parametrize(
    ("trouble", "words"),
    [("raise", "ValueError: no luck (algorithms.py, line"), ("exit", "SystemExit"), ("invalid", "repeats city 0")],
)
def test_a_failed_trial_is_recorded_stops_nothing_and_is_tried_again(here, trouble, words):
    sweep = (f"algorithm={own('troubled')}", f"algorithm.trouble={trouble}", f"algorithm.unless={here}/mended")
    said = cli("run", *sweep, "instance=uniform-7-1,uniform-8-1", "replications=2", "output=s", *INLINE, expect=1)
    assert words in said.err
    assert [words in json.loads(path.read_text())["error"] for path in (here / "s/failures").iterdir()] == [True] * 2
    assert "2 done, 2 failed, 0 pending" in cli("status", "s").out
    (here / "mended").touch()
    cli("resume", "s", "cluster=inline")
    assert (len(tours("s")), list((here / "s/failures").iterdir())) == (4, [])


def test_a_length_that_is_not_the_tour_s_is_never_stored(here):
    said = cli("run", f"algorithm={own('Boaster')}", "instance=gr17", "output=s", *INLINE, expect=1)
    assert "says that its tour has length 1.0" in said.err
    assert not rows("s")


def test_an_instance_that_cannot_be_fetched_holds_up_no_other(here, monkeypatch):
    monkeypatch.delenv("TSPDIST_INSTANCES", raising=False)
    said = cli("run", "algorithm=nearest_neighbour", "instance=pma343,gr17", "output=s", *INLINE, expect=1)
    assert "pma343" in said.err
    assert len(rows("s")) == 10


def test_matched_trials_get_their_reference_s_seconds(here):
    sweep = (f"algorithm=annealing,{own('shuffles')}", "algorithm.pause=0.002", "instance=gr17", "output=s", *INLINE)
    cli("run", *sweep, "budget.match=algorithms.py:shuffles", "replications=2")
    cli("resume", "s", "replications=3", "cluster=inline")
    by = {(row["algorithm"] == "annealing", row["replication"]): row for row in rows("s")}
    for replication in range(3):
        matched, reference = by[True, replication], by[False, replication]
        assert (matched["stop_reason"], matched["seconds"] >= reference["seconds"]) == ("seconds", True)
        budget = json.loads(matched["budget"])
        assert (budget["seconds"], budget["match_cell_id"]) == (None, reference["cell_id"])


def test_a_trial_matched_to_a_failed_one_does_not_wait_for_ever(here):
    sweep = (f"algorithm=annealing,{own('troubled')}", "algorithm.trouble=raise", "instance=uniform-7-1", *INLINE)
    assert "which failed" in cli("run", *sweep, f"budget.match={own('troubled')}", "replications=1", expect=1).err


def test_a_proved_optimum_gives_the_others_a_gap(here):
    table = cli("run", "algorithm=held_karp,nearest_neighbour", "instance=uniform-12-1", *INLINE).out.splitlines()
    exact, greedy = (line.split() for line in table[1:3])
    assert exact[3:6] == ["0.00"] * 3
    assert float(greedy[4]) == pytest.approx(100 * (float(greedy[7]) / float(exact[6]) - 1), abs=0.006)


def test_the_closing_table_shows_published_figures(here):
    lines = cli("run", "study=leapfrog", "instance=gr120", "replications=1", *INLINE).out.splitlines()
    assert any(line.startswith("leapfrog") and line.endswith("best gap 0.69") for line in lines)


@pytest.mark.parametrize("damage", ["cut", "flip", "empty"])
def test_a_damaged_file_is_named_set_aside_and_run_again(study, damage):
    before, (path,) = tours(study), (study / "trials").iterdir()
    data = bytearray(path.read_bytes())
    where = pq.read_metadata(path).row_group(0).column(24)
    data[where.data_page_offset + where.total_compressed_size - 5] ^= 1
    path.write_bytes({"cut": data[:-100], "flip": data, "empty": b""}[damage])
    assert path.name in cli("verify", study, expect=1).out
    with pytest.raises(tspdist.InputError, match=path.name):
        tspdist.open_study(study).table()
    assert path.name in cli("resume", study, "cluster=inline").err
    assert (tours(study), len(list((study / "set_aside").iterdir()))) == (before, 1)
    cli("verify", study)


@pytest.mark.parametrize(("column", "words"), [("length", "measures"), ("tour", "repeats"), ("seed", "its seed")])
def test_verify_finds_a_wrong_value(study, column, words):

    (path,) = (study / "trials").iterdir()
    table = pq.read_table(path)
    found = table.to_pylist()
    found[4][column] = [0] * found[4]["n"] if column == "tour" else found[4][column] + 1
    pq.write_table(pa.Table.from_pylist(found, table.schema), path)
    said = cli("verify", study, expect=1).out
    assert (words in said, found[4]["trial_id"] in said, "1 problems" in said) == (True, True, True)


def test_a_damaged_instance_is_named_and_restored_from_its_source(study):
    for path in (study / "instances").iterdir():
        path.write_bytes(b"PK")
    assert cli("verify", study, expect=1).out.count("is damaged") == 2
    cli("resume", study)
    cli("verify", study)


def test_a_new_solver_version_runs_beside_the_old_but_not_on_resume(study, monkeypatch):
    monkeypatch.setattr(Leapfrog, "version", 2)
    said = cli("resume", study, "replications=4", "cluster=inline")
    assert "version 1 of leapfrog" in said.err
    assert len(rows(study)) == 14
    cli("run", *SWEEP)
    assert sorted(row["algorithm_version"] for row in rows(study) if row["algorithm"] == "leapfrog") == [
        *"111111222222"
    ]


def test_files_stay_few_and_each_row_is_in_one(here, monkeypatch):
    monkeypatch.setattr(row_writer, "FULL_BYTES", 20_000)
    monkeypatch.setattr(row_writer, "FLUSH_SECONDS", 0.01)
    lasting = ("algorithm=annealing", "budget.seconds=0.001")  # or a quick machine has them all in one report
    cli("run", *lasting, "instance=gr17", "replications=3000", "output=s", *INLINE)
    assert len(tours("s")) == 3000
    assert 1 < len(list((here / "s/trials").iterdir())) < 100


@pytest.mark.parametrize("command", ["resume", "status", "verify", "sync", "report", "watch", "ui"])
def test_a_folder_that_is_not_a_study_is_refused(study, command):
    assert "does not exist" in cli(command, "nowhere", expect=2).err
    assert "Did you mean s?" in cli(command, ".", expect=2).err


def test_the_python_functions(here):
    table = tspdist.run(*SWEEP).table()
    instance = tspdist.load("gr17")
    solution = tspdist.solve(instance, algorithm="leapfrog", seed=5, rounds=20)
    assert (table.num_rows, instance.n, instance.length(list(solution.tour))) == (12, 17, solution.length)
    square = tspdist.Instance.from_coordinates([(0, 0), (1, 1), (1, 0), (0, 1)])
    assert tspdist.solve(square, seconds=0.01).length == 4
    for call in (
        lambda: tspdist.solve(square, round=1),
        lambda: tspdist.run("seed=x"),
        lambda: tspdist.load("x", y=""),
    ):
        with pytest.raises(tspdist.InputError):
            call()


def test_a_worker_that_is_compiling_is_not_sent_the_same_trials_again_and_again(here, monkeypatch):
    """A driver that spins so takes the CPU from other workers' timed trials."""
    orders, pauses, send = [], [2.5], InlineBackend.send

    def compiling(*_):
        with off_the_clock():
            time.sleep(pauses.pop() if pauses else 0)

    monkeypatch.setattr(in_process, "warm_up", compiling)
    monkeypatch.setattr(InlineBackend, "send", lambda *given: [orders.append(given), send(*given)])
    cli("run", "algorithm=annealing", "instance=gr17", "budget.seconds=0.01", "replications=20", "output=s", *INLINE)
    assert len(rows("s")) == 20 and len(orders) < 100
