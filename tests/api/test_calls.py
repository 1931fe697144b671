"""A Runner's calls, alone and over a study's history."""

import gc
import json
import random
import time
import weakref
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import psutil
import pytest

import tspdist
from tests.api.loops import FEW, HERE, noting, slanted, source
from tests.harness import INLINE, cli, own, rows, tours, wait_for
from tspdist.execution import limit
from tspdist.execution.strategies.isolated import MOST_PROCESSES
from tspdist.usercode.code import Code
from tspdist.watch.live_state import LiveState

pytestmark = pytest.mark.usefixtures("here")


def begun(file):
    return len(Path(file).read_text()) if Path(file).exists() else 0


FAULTS = {
    "SyntaxError: '(' was never closed (line 4)": source("("),
    "null bytes": source("\0"),
    "No module named 'no_such_module'": source("pass", before="import no_such_module"),
    "has no 'serch'": tspdist.from_source("def search(instance, rng): pass", "serch"),
    "must take (instance, rng)": source("pass", header="instance"),
    "missing 1 required positional argument: 'k'": source("pass", header="instance, rng, k"),
    "ended without yielding or returning a tour": source("pass"),
    "the tour has 2 cities": source("return [0, 1]"),
    "SystemExit: 4": source("pass", before="raise SystemExit(4)"),
    "SIGSEGV": source("os.kill(os.getpid(), 11)"),
    "it ended its process": tspdist.from_source("import os\nsearch = os._exit(0)", "search"),
    "ended at limit.seconds=0.3": source("while True: pass"),
    "after 1.3 s of importing": source("pass", before="while True: pass"),
    "1.3 s of importing or compiling": tspdist.from_source("while True: search = 1", "search"),
    "ZeroDivisionError": tspdist.from_source("class S:\n start = advance = __init__ = lambda self: 1 / 0", "S"),
}


def test_each_kind_of_bad_candidate_is_one_failure_with_its_error(here, monkeypatch):
    monkeypatch.setattr(limit, "CANDIDATE_LOADING_SECONDS", 1.0)
    (here / "bad.py").write_text("def search(:")
    faults = FAULTS | {"bad.py, line 1": "bad.py:search"}
    candidates = {f"c{number}": each for number, each in enumerate(faults.values())}
    with tspdist.Runner(**HERE, **FEW, limit={"seconds": 0.3, "failures": 1}) as runner:
        study = runner.run(algorithm=candidates | {"sound": slanted(1)})
    errors = study.failures().set_index("algorithm")["error"]
    assert sorted(errors.index) == sorted(candidates)
    assert [expected for name, expected in zip(candidates, faults, strict=True) if expected not in errors[name]] == []
    assert study.standings().dropna(subset="rank")["algorithm"].tolist() == ["sound"]


def test_limit_failures_also_stops_trials_that_a_worker_holds_and_holds_for_one_launch(here):
    third_fails = slanted(1, first=f"{noting(here / 'n')}\nassert os.path.getsize({str(here / 'n')!r}) < 3")
    (here / "mine.py").write_text(third_fails.text)
    sweep = ("algorithm=mine.py:search,nearest_neighbour", "instance=uniform-9-0..49", "replications=2", *INLINE)
    said = cli("run", *sweep, "limit.failures=2", "output=s", expect=1)
    assert begun("n") == 4 and "96 of the trials were not started" in said.err
    assert "102 done, 2 failed, 96 pending" in cli("status", "s").out
    cli("resume", "s", "cluster=inline", expect=1)
    assert begun("n") == 6


def test_calls_from_many_threads_run_each_trial_once_and_see_only_their_own(here):
    counted = slanted(1, first=noting(here / "n"))

    def call(number):
        candidates = {"shared": counted, f"own{number}": slanted(number)}
        return runner.run(algorithm=candidates, replications=1 + number % 3).standings()

    with tspdist.Runner(**HERE, instance=FEW["instance"]) as runner, ThreadPoolExecutor(6) as threads:
        found = list(threads.map(call, range(12)))
    for number, standings in enumerate(found):
        expected = dict.fromkeys(["shared", f"own{number}"], 4 * (1 + number % 3))
        assert standings.set_index("algorithm")["trials"].to_dict() == expected
    assert begun("n") == 12 and len(tours("s")) == 12 + 4 * 4 * (1 + 2 + 3)
    assert "108 done, 0 failed, 0 pending, of 108" in cli("status", "s").out


def test_matched_calls_overlap_and_end_though_their_reference_fails(here):
    slow = slanted(1, first="time.sleep(0.02)\nassert instance.name != 'uniform-12-1'")
    with tspdist.Runner(**HERE, **FEW, budget={"match": "slow"}) as runner:
        futures = [runner.submit(algorithm={"slow": slow, name: "annealing"}) for name in "abc"]
        assert not wait(futures, timeout=120).not_done
    for future, name in zip(futures, "abc", strict=True):
        assert future.result().trials().groupby("algorithm").size().to_dict() == {"slow": 3, name: 3}
        assert set(future.result().standings()["algorithm"]) == {"slow", name}


def test_a_loop_that_is_run_again_runs_only_its_latest_failures_and_makes_the_same_choices(here):
    def loop(**keys):
        frames = []
        with tspdist.Runner(**HERE, **FEW, **keys) as runner:
            for generation in range(3):
                candidates = {f"c{k}": slanted(3 * k + generation, first=noting(here / "good")) for k in range(3)}
                candidates["bad"] = source(f"{noting(here / f'bad{generation}')}\n1 / 0")
                frames.append(runner.run(algorithm=candidates).standings().drop(columns="mean_gap").to_json())
        return frames

    assert loop() == loop()
    assert [begun(name) for name in ("good", "bad0", "bad1", "bad2")] == [36, 4, 4, 8]
    loop(limit={"seconds": 60})
    assert [begun(name) for name in ("good", "bad0", "bad1", "bad2")] == [36, 8, 8, 12]


def test_a_later_best_tour_moves_a_call_s_gaps_but_not_its_ranks():
    def square(name, side, diagonal):
        matrix = [[0, side, diagonal, 1], [side, 0, 1, diagonal], [diagonal, 1, 0, side], [1, diagonal, side, 0]]
        return tspdist.Instance.from_matrix(matrix, name)

    def by_name(**tours):
        return source(f"return {tours}[instance.name]")

    rim, crossed, long = [0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]
    b, c = square("b", 10, 14), square("c", 10, 30)  # those tours are 22, 30 and 48 long on b; 22, 62 and 80 on c
    pair = {"x": by_name(b=long, c=crossed), "y": by_name(b=crossed, c=long)}
    with tspdist.Runner(**HERE, replications=1) as runner:
        first = runner.run(algorithm=pair, instance=[b, c])
        before = first.standings()
        runner.run(algorithm=by_name(c=rim), instance=c)
    after = first.standings()
    assert before["algorithm"].tolist() == after["algorithm"].tolist() == ["y", "x"]
    assert before["mean_gap"].is_monotonic_increasing and after["mean_gap"].is_monotonic_decreasing
    assert after["mean_gap"].tolist() == pytest.approx([50 * (80 / 22 - 1), 50 * (48 / 30 + 62 / 22 - 2)])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_each_call_has_the_rows_and_gaps_of_the_whole_study_over_a_random_history(here, seed, monkeypatch):
    monkeypatch.setattr("tspdist.store.row_writer.FULL_BYTES", 6_000)
    chance, calls = random.Random(seed), []
    (here / "known.txt").write_text("0 0 0 1 1 1 1 0 5 5 output 1 3 2 4 5 1\n")
    places = ["uniform-9-0..2", "uniform-9-1", "gr17", "known.txt", "uniform-9-2..4"]
    for _ in range(4):
        with tspdist.Runner(**HERE) as runner:
            for _ in range(3):
                proves = chance.random() < 0.2
                algorithms = (
                    {"exact": "exact"}
                    if proves
                    else {"c": source(f"return rng.permutation(instance.n)#{chance.randrange(4)}")}
                )
                sweep = {"instance": chance.sample(places, 2), "replications": chance.randint(1, 3)}
                calls.append(runner.run(algorithm=algorithms, **sweep, seed=chance.randrange(2)))
                assert len(calls[-1].trials()) == sweep["replications"] * calls[-1].trials()["instance_id"].nunique()
                whole = tspdist.open_study("s").trials().set_index("trial_id")[["length", "gap", "gap_to"]]
                for call in calls:
                    part = call.trials().set_index("trial_id")[["length", "gap", "gap_to"]]
                    assert part.to_dict() == whole.loc[part.index].to_dict()
        between = [
            ("run", "algorithm=two_opt", "instance=uniform-9-0..4", "replications=1", *INLINE, "output=s"),
            ("forget", "s", f"launch={rows('s')[-1]['launch']}"),
            ("resume", "s", "cluster=inline"),
        ]
        cli(*chance.choice(between))
    cli("verify", "s")


@pytest.mark.slow
def test_every_view_has_all_calls_and_resume_and_merge_finish_them(here):
    params = {"steps": 40, "pause": 0.01, "brake": str(here / "brake")}
    slow = {"algorithm": own("Plodder"), "params": params, "instance": "gr17", "replications": 4}
    (here / "brake").touch()
    with pytest.raises(ZeroDivisionError), tspdist.Runner(**HERE, checkpoint={"seconds": 0.05}) as runner:
        runner.run(algorithm={"first": slanted(1)}, **FEW)
        view = LiveState(runner.path)
        futures = [runner.submit(**slow), runner.submit(algorithm=lambda i, rng: rng.permutation(i.n), replications=9)]
        wait_for(lambda: list(Path("s/checkpoints").glob("*.npz")))
        assert "running\n" in cli("status", "s").out and "of 35 trials" in cli("status", "s").out
        assert view.state()["planned"] == 35
        with pytest.raises(tspdist.InputError, match="in use by another run"):
            tspdist.resume("s")
        raise ZeroDivisionError
    assert all(future.cancelled() for future in futures) and "not running" in cli("status", "s").out
    (here / "brake").unlink()
    assert "35 trials in 8 cells" not in cli("resume", "s", "--dry-run").out, "only what is unfinished is planned"
    assert "holds the calls of a Runner" in cli("resume", "s", "replications=9", expect=2).err
    cli("merge", "merged", "s")
    for study in ("s", "merged"):
        cli("resume", study, "cluster=inline")
        assert "complete\n35 done" in cli("status", study).out
    assert tours("s") == tours("merged")
    tspdist.run(**slow, **HERE | {"output": "undisturbed"})
    assert tours("undisturbed").items() < tours("s").items()
    page = tspdist.open_study("s").report().read_text()
    assert "first" in page and "Plodder" in page and "lambda" in page

    damaged = min(Path("s/submissions").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-40])
    assert damaged.name in cli("verify", "s", expect=1).out and "call is not counted" in cli("status", "s").err


def test_a_cancelled_call_is_saved_and_the_others_go_on(here):
    slow = {"algorithm": own("Plodder"), "instance": "gr17", "replications": 1}
    with tspdist.Runner(**HERE) as runner:
        endless = runner.submit(**slow, params={"steps": 10**6, "pause": 0.01})
        wait_for(lambda: json.loads(Path("s/live.json").read_text())["running"] if Path("s/live.json").exists() else 0)
        other = runner.submit(algorithm=slanted(1), **FEW)
        assert endless.cancel()
        wait([endless])
        assert len(list(Path("s/checkpoints").iterdir())) == 1
        assert len(other.result(timeout=60).trials()) == len(runner.run(algorithm=slanted(2), **FEW).trials()) == 4
    assert "8 done, 0 failed, 1 pending" in cli("status", "s").out


def test_candidates_leave_no_process_or_code_behind():
    before = set(psutil.Process().children(recursive=True))
    runner = tspdist.Runner(**HERE, **FEW)
    for generation in range(5):
        runner.run(algorithm=[slanted(10 * generation + k) for k in range(10)])
    assert len(set(psutil.Process().children(recursive=True)) - before) == 1 + MOST_PROCESSES
    time.sleep(0.3)
    gc.collect()
    held = [
        each for each in gc.get_objects() if type(each) is Code and b"coordinates @" in b"".join(each.files.values())
    ]
    assert len(held) <= 10
    dropped = weakref.ref(runner)
    runner = tspdist.Runner(**HERE, **FEW)  # as when a notebook's cell is run again
    assert dropped() is None and len(runner.run(algorithm=slanted(1)).trials()) == 4
    runner.close()
    assert set(psutil.Process().children(recursive=True)) <= before
    with pytest.raises(tspdist.InputError, match="this Runner is closed"):
        runner.run(algorithm=slanted(1))


def test_a_runner_s_own_keys_are_refused_in_a_call_and_a_busy_folder_at_once():
    with tspdist.Runner(**HERE) as runner:
        with pytest.raises(tspdist.InputError, match=r"Give it to tspdist\.Runner"):
            runner.submit(name="other")
        with pytest.raises(tspdist.InputError, match="in use by another run"), tspdist.Runner(**HERE):
            pass


def test_a_full_disk_fails_the_open_calls_and_the_next_call_carries_on(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with tspdist.Runner(**HERE, **FEW) as runner:
        with monkeypatch.context() as patch:
            patch.setattr("pyarrow.parquet.write_table", lambda *_, **__: full())
            with pytest.raises(RuntimeError, match="The disk is full"):
                runner.run(algorithm=slanted(1))
        assert len(runner.run(algorithm=slanted(1)).trials()) == 4
