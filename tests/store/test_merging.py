import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import tspdist
from tests.harness import ALGORITHMS, INLINE, cli, each_write_killed, own, rows, tours

SWEEP = ("algorithm=leapfrog,nearest_neighbour", "instance=gr17,uniform-9-0..2", "replications=3", *INLINE)
MATCHED = ("algorithm=leapfrog,annealing", "budget.match=leapfrog", "instance=gr17", *INLINE)


def shards(count=3):
    for number in range(1, count + 1):
        cli("run", *SWEEP, f"shard={number}/{count}", f"output=s{number}")
    return [f"s{number}" for number in range(1, count + 1)]


def launches(study):
    return json.loads(Path(study, "study.json").read_text())["launches"]


def test_shards_merge_into_the_whole_study_once_however_often(here):
    names = shards()
    assert "shard 2/3: complete\n8 done, 0 failed, 0 pending, of 8" in cli("status", "s2").out
    assert "8 stored, 0 to run" in cli("resume", "s2", "cluster=inline").err
    assert "has 16 of its sweep's 24 trials" in cli("merge", "all", *names[:2]).out
    assert "s1: 0 trials added; 8 were there already" in cli("merge", "all", *names, "all").out
    cli("run", *SWEEP, "output=whole")
    assert tours("all") == tours("whole")
    assert "0 to run" in cli("resume", "all", "cluster=inline").err
    assert [Path(each["merged_from"]["folder"]).name for each in launches("all")] == names
    assert {row["trial_id"] for row in rows("all") if row["launch"] == 1} == tours("s2").keys()
    best = [
        [each.best_known for each in tspdist.load_set(f"{name}/best/uniform-9-0..2.txt")] for name in ("all", "whole")
    ]
    assert best[0] == best[1]
    for name in names:
        shutil.rmtree(name)
    cli("verify", "all")
    assert "merged from" in Path(cli("report", "all").out.strip()).read_text()


def test_a_shard_that_receives_the_others_is_the_whole_and_an_empty_shard_is_no_error(here):
    for number in (1, 2, 3):
        cli(
            "run",
            "algorithm=leapfrog",
            "instance=gr17",
            "replications=2",
            f"shard={number}/3",
            f"output=s{number}",
            *INLINE,
        )
    cli("merge", "s3", "s1", "s2")
    assert "default: complete\n2 done" in cli("status", "s3").out


def test_a_merge_that_is_killed_at_any_write_loses_and_doubles_nothing(here):
    names = shards(2)
    for _ in each_write_killed("merge", "all", *names):
        cli("merge", "all", *names)
        assert tours("all") == tours("s1") | tours("s2")
        assert (len(launches("all")), len(list(Path("all/best").iterdir()))) == (2, 2)
        cli("verify", "all")
        shutil.rmtree("all")


def test_trials_that_should_be_equal_and_differ_are_named_and_kept_once(here):
    (here / "mine.py").write_text(
        "import numpy\ndef f(instance, rng):\n    print('hi')\n    return numpy.random.default_rng().permutation(17)"
    )
    for name in "ab":
        cli(
            "run", "algorithm=mine.py:f,nearest_neighbour", "instance=gr17", "replications=2", f"output={name}", *INLINE
        )
    (here / "mine.py").unlink()
    assert "2 trials that no clock decides should be equal" in cli("merge", "all", "a", "b").err
    assert tours("all") == tours("a")
    assert cli("logs", "all").out.count("hi\n") == 2
    cli("resume", "all", "replications=3", "cluster=inline")
    assert len(tours("all")) == 6


def test_a_matched_trial_is_not_paired_with_another_run_of_its_reference(here):
    cli("run", "algorithm=leapfrog", "instance=gr17", "replications=2", "output=a", *INLINE)
    cli("run", *MATCHED, "replications=3", "output=b")
    said = cli("merge", "a", "b")
    assert "2 trials added; 2 were there already; 2 are matched to another run" in said.out
    assert "warning" not in said.err
    assert [row["replication"] for row in rows("a") if row["algorithm"] == "annealing"] == [2]


def test_a_wrong_length_or_a_damaged_file_is_left_out_and_named(here):
    shards(2)
    (path,), (other,) = Path("s1/trials").iterdir(), Path("s2/trials").iterdir()
    table = pq.read_table(path)
    lengths = pa.array([1.0, *table["length"].to_pylist()[1:]])
    pq.write_table(table.set_column(table.schema.get_field_index("length"), "length", lengths), path)
    other.write_bytes(other.read_bytes()[:100])
    said = cli("merge", "all", "s1", "s2", expect=1)
    assert "its stored length is 1.0" in said.err
    assert f"{other} is damaged" in said.err
    assert len(tours("all")) == 11
    cli("verify", "all")


def test_failures_come_along_and_what_is_no_study_is_refused_before_anything_is_written(here):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=none,raise", "instance=uniform-7-1", "replications=1")
    cli("run", *sweep, "output=a", *INLINE, expect=1)
    assert "does not exist" in cli("merge", "all", "a", "typo", expect=2).err
    assert not (here / "all").exists()
    cli("merge", "all", "a")
    assert "troubled trouble=raise on uniform-7-1" in cli("status", "all").out


def test_folders_of_format_1_merge_and_stay_readable(here):
    old = ALGORITHMS.parent / "release/format_1"
    before = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    cli("run", *SWEEP, "output=new")
    cli("merge", "all", old, "new", ALGORITHMS.parent / "release/format_1_own")
    assert all(tours("all")[key] == value for key, value in tours(old).items())
    assert len(pd.read_parquet("all/trials")) == len(tours("all")) > len(tours(old)) + 24
    cli("verify", "all")
    cli("report", "all")
    assert before == {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
