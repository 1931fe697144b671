"""Studies of sets of instances, from the command line to the stored files and the closing table."""

import re

import numpy as np
import pytest
import scipy.stats

import tspdist
from tests.harness import INLINE, cli, rows, tours
from tests.studies import Report
from tspdist.formats.lines import line_of

SWEEP = ("algorithm=insertion", "algorithm.rule=nearest,farthest", "replications=1", *INLINE)


def lines_of(said, instance):
    return [line for line in said.out.splitlines() if line.startswith("insertion") and instance in line]


def files(study):
    return [path for path in study.rglob("*") if path.is_file()]


def test_a_set_is_stored_and_summarised_as_one_thing(here):
    said = cli("run", *SWEEP, "instance=kool-21-0..299", "output=s")
    stored = rows("s")
    assert (len(stored), len(files(here / "s")) < 10, len(said.out.splitlines()) < 15) == (600, True, True)
    means = [np.mean([row["length"] for row in stored if rule in row["params"]]) for rule in ("nearest", "farthest")]
    for line, mean in zip(lines_of(said, "kool-21-0..299"), means, strict=True):
        assert float(line.split()[-4]) == pytest.approx(mean, abs=1e-3)
        assert line.endswith("study's best")
    assert re.search(r"Standings.*\n.*\n\s*1\.\s+insertion rule=farthest", said.out)
    cli("verify", "s")

    (best,) = (here / "s/best").iterdir()
    labelled = tspdist.load_set(best)
    assert [member.id for member in labelled] == [member.id for member in tspdist.load_set("kool-21-0..299")]
    shortest = [min(row["length"] for row in stored if row["instance_id"] == member.id) for member in labelled]
    assert [member.best_known for member in labelled] == shortest


def test_a_member_has_the_same_trials_however_it_is_named(here):
    members = tspdist.load_set("uniform-9-0..2")
    (here / "three.txt").write_text("".join(line_of(member, None) for member in members))
    cli("run", *SWEEP, "instance=uniform-9-0,uniform-9-1,uniform-9-2", "output=s")
    singly = tours("s")
    for number, name in enumerate(("uniform-9-0..2", "three.txt")):
        cli("run", *SWEEP, f"instance={name}", f"output=t{number}")
        cli("run", *SWEEP, f"instance={name},uniform-9-1", "output=s")
        assert tours(f"t{number}") == tours("s") == singly


def test_a_study_resumes_when_the_set_s_file_is_gone_and_a_set_may_grow(here):
    np.save("many.npy", np.random.default_rng(0).random((6, 9, 2)))
    cli("run", *SWEEP, "instance=many.npy#0..3", "output=s")
    before = tours("s")
    cli("run", *SWEEP, "instance=many.npy", "output=s")
    (here / "many.npy").unlink()
    cli("resume", "s", "replications=2", "cluster=inline")
    assert (len(tours("s")), before.items() <= tours("s").items()) == (24, True)
    cli("verify", "s")


def test_a_damaged_copy_of_a_set_is_named_and_costs_no_row(here):
    cli("run", *SWEEP, "instance=kool-20-0..9", "output=s")
    (copy,) = (here / "s/instances").iterdir()
    copy.write_bytes(copy.read_bytes()[:-500])
    said = cli("verify", "s", expect=1)
    assert copy.name in said.out + said.err
    cli("resume", "s", "replications=2", "cluster=inline")
    cli("verify", "s")
    assert len(tours("s")) == 40


def test_hundreds_of_instances_named_singly_leave_few_copies_and_a_short_table(here):
    said = cli("run", *SWEEP, "instance=" + ",".join(f"uniform-8-{seed}" for seed in range(150)), "output=s")
    assert len(list((here / "s/instances").iterdir())) == 1
    assert (len(said.out.splitlines()) < 40, "280 more lines" in said.out, "Standings" in said.out) == (True,) * 3
    cli("resume", "s", "replications=2", "cluster=inline")
    cli("verify", "s")


def test_a_tour_in_a_file_is_a_best_known_length_and_beating_it_is_said(here):
    members = tspdist.load_set("kool-21-0..3")
    (here / "poor.txt").write_text("".join(line_of(member, np.arange(21)) for member in members))
    said = cli("run", *SWEEP, "instance=poor.txt", "output=s")
    assert [line.endswith("best known") for line in lines_of(said, "poor")] == [True, True]
    assert re.search("warning: .*best known", said.out)
    given = {member.id: member.length(range(21)) for member in members}
    assert all((row["optimum"], row["best_known"]) == (None, given[row["instance_id"]]) for row in rows("s"))
    assert {row["stop_reason"] for row in rows("s")} == {"finished"}


def test_the_report_gives_a_set_one_row_with_its_mean_gap_and_interval(here):
    cli("run", *SWEEP, "instance=kool-20-0..249,gr17", "output=s")
    report, stored = Report(here / "s"), [row for row in rows("s") if row["n"] == 20]
    own = [row for row in stored if "nearest" in row["params"]]
    nearest = np.array([row["length"] for row in own])
    gaps = 100 * (nearest / [tspdist.load(row["instance"]).optimum for row in own] - 1)
    assert report.column("results-1", "instance") == ["gr17", "kool-20-0..249", "average"]
    assert report.column("results-1", "insertion rule=nearest")[1] == pytest.approx(gaps.mean())
    assert report.column("results-1", "insertion rule=nearest")[2] == pytest.approx(
        report.table("standings")[1]["mean gap to optimum (%)"]
    )
    line, interval = report.table("sets")[1], scipy.stats.ttest_1samp(gaps, 0).confidence_interval()
    assert [line[title] for title in ("mean length", "95% low", "95% high")] == pytest.approx(
        [nearest.mean(), *interval]
    )
