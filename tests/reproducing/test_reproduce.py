"""`tspdist reproduce`, on studies with a history."""

import json
import re
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tspdist
from tests.harness import INLINE, cli, command, rows
from tests.learned.models import notes
from tests.programs import presets as programs
from tests.reproducing.projects import (
    alter_a_row,
    contents,
    lines_of,
    reproduce,
    run,
    with_a_better_tour,
    write_project,
)

RELEASES = Path(__file__).parents[1] / "release"


@pytest.fixture
def project(here, monkeypatch):
    (here / "project").mkdir()
    monkeypatch.chdir(here / "project")
    write_project(here / "project")
    return here / "project"


def test_every_kind_of_algorithm_of_every_sweep_reproduces_without_its_files(project, here, monkeypatch):
    run("algorithm=own.py:search,rotating", "algorithm.tries=3,4", "algorithm.step=1,3")
    run("algorithm=mine.py:Weighted+two_opt", "algorithm.weights=ckpt/*.pt", "instance=uniform-20-0..2")
    with (project / "own.py").open("a") as file:
        file.write("# edited\n")
    run("algorithm=own.py:search,nearest_neighbour", "seed=7", "distance=euclidean")
    monkeypatch.chdir(here)
    shutil.rmtree(project)
    (here / "project/notes").mkdir(parents=True)
    moved = (here / "s").rename(here / "moved")
    before = contents(moved)
    found = lines_of(reproduce(study=moved))
    assert len(found) == 10 and sum(line[0] for line in found.values()) == len(rows(moved))
    assert all(line == (line[0],) * 4 + ("agrees",) for line in found.values())
    assert contents(moved) == before


def test_a_batch_runs_again_with_the_instances_that_it_had_in_its_own_launch(project):
    run("algorithm=mine.py:Mixing", "replications=1")
    run("algorithm=mine.py:Mixing,mine.py:Mixing+two_opt", "instance=uniform-20-1..8")
    batches = set(notes("batches"))
    Path("notes/batches").unlink()
    assert {line[-1] for line in lines_of(reproduce()).values()} == {"agrees"}
    assert set(notes("batches")) == batches and len(batches) == 4


def test_merged_shards_a_tuning_and_a_runner_s_calls_reproduce(project):
    for shard in (1, 2):
        run("algorithm=own.py:search,mine.py:Mixing", f"shard={shard}/2", f"output=../shard{shard}")
    tuning = ("algorithm=own.py:search", "algorithm.tries=1,2,40", "tune.trials=30", "tune.test=uniform-20-6..7")
    cli("tune", *tuning, "instance=uniform-20-0..5", "replications=1", "output=../tuned", *INLINE)
    with tspdist.Runner(output="../calls", cluster="inline", tracking=None) as runner:
        runner.run(algorithm={"lambda": lambda instance, rng: rng.permutation(instance.n)}, instance="uniform-9-1")
        runner.run(algorithm="mine.py:Mixing", instance="uniform-9-0..4", replications=1)
    cli("merge", "../s", "../shard1", "../shard2", "../tuned", "../calls")
    found = lines_of(reproduce())
    assert {"lambda", "mine.py:Mixing", "the candidates of a race"} < found.keys()
    assert sum(line[3] for line in found.values()) == len(rows("../s"))


def test_an_altered_row_is_caught_whether_or_not_it_is_sound_in_itself(project):
    run("algorithm=own.py:search,nearest_neighbour,greedy_edge")
    row = alter_a_row("../s", "own.py:search", with_a_better_tour)
    cli("verify", "../s")
    out = reproduce(expect=1)
    assert lines_of(out)["own.py:search"] == (12, 12, 12, 11, "DIFFERS")
    assert f"own.py:search: {row['instance']}, replication {row['replication']}: another tour" in out
    alter_a_row("../s", "nearest_neighbour", lambda row: row.update(length=row["length"] - 1))
    out = reproduce("--sample", "1%", "algorithm=nearest_neighbour,greedy_edge", expect=1)
    assert [line[-1] for line in lines_of(out).values()] == ["agrees", "FALSE ROWS"] and "its tour measures" in out


def test_a_row_with_other_parameters_than_its_id_s_is_not_run(project):
    run("algorithm=own.py:search", "replications=1")
    alter_a_row("../s", "own.py:search", lambda row: row.update(params='{"tries":1}'))
    assert "1 trial could not be run: its id does not follow from" in reproduce(expect=1)


def test_an_algorithm_that_does_not_repeat_is_caught(project):
    run("algorithm=own.py:unseeded,own.py:search")
    found = lines_of(reproduce("--sample", "5%", expect=1))
    assert found == {"own.py:search": (12, 1, 1, 1, "agrees"), "own.py:unseeded": (12, 1, 1, 0, "DIFFERS")}


def test_timed_trials_are_compared_by_a_test_and_constructions_by_their_tours(project):
    run("algorithm=own.py:unseeded,own.py:moody,greedy_edge", "budget.seconds_per_city=0.5", "replications=4")
    out = reproduce()
    assert lines_of(out)["own.py:unseeded"] == (24, 24, 24, 0, "agrees") and "Student's interval" in out
    Path("mood").touch()
    alter_a_row("../s", "greedy_edge", lambda row: row.update(tour=row["tour"][::-1]))
    assert [line[-1] for line in lines_of(reproduce(expect=1)).values()] == ["DIFFERS", "DIFFERS", "agrees"]
    assert lines_of(reproduce("--sample", "1%", "algorithm=own.py:moody", expect=1))["own.py:moody"][1] == 10
    assert "TOO FEW TO TEST" in reproduce("algorithm=own.py:moody", "instance=uniform-20-1", "replications=1", expect=1)


def test_a_matched_trial_runs_with_its_reference_and_the_speed_is_that_of_the_same_work(project):
    run("algorithm=mine.py:slow,two_opt", "algorithm.pause=0.05", "budget.match=mine.py:slow", "replications=1")
    for path in Path("../s/trials").iterdir():
        table = pq.read_table(path)
        slower = pa.array(table["seconds"].to_numpy() * 1000)
        pq.write_table(table.set_column(table.schema.get_field_index("seconds"), "seconds", slower), path)
    out = reproduce("--sample", "100%", "algorithm=two_opt")
    assert [line[:3] for line in lines_of(out).values()] == [(6, 6, 6)]
    assert float(re.search(r"the same work ([\d,.]+) times as fast", out)[1].replace(",", "")) > 30


def test_the_sample_follows_from_its_seed(project):
    run("algorithm=mine.py:Mixing", "algorithm.batch_size=1", "instance=uniform-20-0..19", "replications=1")

    def drawn(*words):
        Path("notes/batches").unlink()
        reproduce("--sample", "20%", *words)
        return set(notes("batches"))

    first = drawn()
    assert len(first) == 4 and drawn() == first != drawn("--seed", "1")


def test_what_cannot_run_is_a_failure_with_its_reason(project, monkeypatch):
    programs.script("bin/installed", 'seq $1 > "$2"')
    programs.preset(["installed", "{n}", "{tour}"], "installed")
    with monkeypatch.context() as changed:
        changed.setenv("PATH", str(project / "bin"), prepend=":")
        run("algorithm=installed,own.py:search,mine.py:slow,greedy_edge", "algorithm.pause=0")
    (copy,) = Path("../s/code").glob("*/own.py")
    copy.write_text(copy.read_text() + "# edited")
    out = reproduce(expect=1)
    assert [line[-1] for line in lines_of(out).values()] == ["agrees", "NOT RUN", "agrees", "NOT RUN"]
    assert "installed: 12 trials could not be run: this machine has no program 'installed'" in out
    assert "it was edited" in out and "Not reproduced: 2 of 4 configurations" in out


def test_a_damaged_file_is_a_failure(project):
    run("algorithm=greedy_edge")
    Path("../s/trials/damaged.parquet").write_bytes(b"PAR1 and no more")
    assert "damaged.parquet" in reproduce(expect=1)


def test_it_names_what_has_changed_since_the_launch(project):
    run("algorithm=greedy_edge", "instance=gr17", "replications=1")
    assert "No difference in packages, CPU or GPU" in reproduce()
    info = json.loads(Path("../s/study.json").read_text())
    info["launches"][0]["versions"] |= {"numpy": "1.0", "no-such-package": "2.0"}
    Path("../s/study.json").write_text(json.dumps(info))
    alter_a_row("../s", "greedy_edge", lambda row: row.update(cpu_model="Z80"))
    out = reproduce()
    assert "numpy: 1.0 then, 2." in out and "no-such-package: 2.0 then, not installed now" in out
    assert "CPU: Z80 then, " in out


@pytest.mark.parametrize("name", ["format_1", "format_1_own", "format_2_tuning"])
def test_a_study_of_an_older_release_reproduces_also_after_another_sweep(name, here):
    shutil.copytree(RELEASES / name, "s")
    cli("run", "algorithm=greedy_edge", "instance=gr17", "replications=1", "output=s", *INLINE)
    found = lines_of(reproduce(study="s"))
    assert sum(line[3] for line in found.values()) == len(rows("s")) > 1


@pytest.mark.parametrize("words", [("--sample", "5"), ("--sample", "0%"), ("algorithm=none",), ("cluster.cpu=1",)])
def test_bad_arguments_are_refused(words, here):
    shutil.copytree(RELEASES / "format_1", "s")
    assert "error:" in cli("reproduce", "s", *words, expect=2).err


@pytest.mark.slow
def test_it_runs_on_a_cluster(project, ray_cluster):
    address, environment = ray_cluster
    run("algorithm=own.py:search,rotating,mine.py:Mixing+two_opt")
    assert "Reproduced: 48 trials" in command("reproduce", "../s", address, env=environment).out
