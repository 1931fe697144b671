import json
from pathlib import Path

import pytest
import yaml

import tspdist
from tests.harness import INLINE, cli, rows
from tests.programs.presets import preset, run, script
from tests.studies import Report
from tspdist.store.folder import StudyFolder

PARAMS = {"kick": 8, "heat": 1.0, "accept": "better", "fast": False, "extra": None}


@pytest.fixture
def echo(here):
    """It notes its arguments, and then its parameter file."""
    script("echo", f'seq 17 > "$1"; shift; printf "%s|" "$@" >> {here}/heard; cat parameters.txt >> {here}/heard')
    words = ["./echo", "{tour}", "{kick}", "--heat={heat}", "{accept}", "--extra={extra}"]
    preset(words, params=PARAMS, parameter_file=["fast {fast} of {n}"])
    return lambda: Path("heard").read_text().splitlines()


def test_they_are_swept_with_their_types_and_appear_as_a_built_in_solver_s_do(echo):
    said = run("algorithm.kick=2,4.0", "algorithm.heat=3", "algorithm.fast=true", "cluster.cpus=1")
    assert sorted(echo()) == [f"{kick}|--heat=3.0|better|fast true of 17" for kick in (2, 4)]
    assert "mine kick=2" in said.out and "warning" not in said.err
    frame = tspdist.open_study("s").trials()
    assert (sorted(frame["kick"]), set(frame["heat"]), "extra" in frame) == ([2, 4], {3.0}, False)
    assert "1 of 2 trials" in cli("forget", "s", "algorithm.kick=4", "--dry-run").out
    assert "kick = 8" in cli("algorithms", "--config-dir", "conf", "mine").out
    assert "2 stored, 1 to run" in cli("resume", "s", "algorithm.kick=2,4,6", "cluster=inline").err


def test_a_value_stays_text(echo):
    run("algorithm.accept='$(touch x) {seed}'", "algorithm.extra='a b'")
    assert echo() == ["8|--heat=1.0|$(touch x) {seed}|--extra=a b|fast false of 17"]


def test_an_edited_default_is_another_setting(echo):
    run()
    assert "1 stored, 0 to run" in run("algorithm.kick=8").err
    Path("conf/algorithm/mine.yaml").write_text(Path("conf/algorithm/mine.yaml").read_text().replace("8", "9"))
    assert "0 stored, 1 to run" in run().err
    assert "1 stored, 0 to run" in run("algorithm.kick=8").err


def test_they_can_be_declared_without_a_file(echo):
    words = ("algorithm=external", "algorithm.command=['./echo','{tour}','{k}']", "algorithm.parameter_file=['']")
    run(*words, "algorithm.params={k:1}", "algorithm.k=5,6")
    cli("resume", "s", "algorithm.k=7", "cluster=inline")
    tspdist.solve("gr17", "external", command=["./echo", "{tour}", "{k}"], parameter_file=[""], params={"k": 1}, k=8)
    assert sorted(echo()) == ["5|", "6|", "7|", "8|"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("algorithm.kick=2.5", "mine's kick must be a whole number"),
        ("algorithm.fast=2", "must be true or false"),
        ("algorithm.kik=2", "Did you mean 'kick'?"),
        ("algorithm.kick=null", "{kick} is a whole argument"),
        ("algorithm.params={seed:1}", "the name seed is taken"),
        ("algorithm.params={k:[1,2]}", "k takes one default"),
        ("algorithm.progress='best ('", "must be a regular expression"),
        ("algorithm.progress=best", "must mark the length"),
        ("algorithm.files=[nothing.bin]", "files names 'nothing.bin'"),
        ("algorithm.command=[./ecko]", "there is no program './ecko'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(echo, override, words):
    assert words in run(override, expect=2).err
    assert not Path("s").exists()


def test_a_stray_placeholder_and_an_unused_parameter_each_get_one_warning(here):
    script("mine", 'seq 17 > "$1"')
    preset(["./mine", "{tour}", "{kik}", r"\${HOME}"], params={"kick": 1})
    warnings = [line for line in run("algorithm.kick=1,2").err.splitlines() if line.startswith("warning")]
    assert len(warnings) == 2
    assert "nothing defines {kik}" in warnings[0] and "Did you mean 'kick'?" in warnings[0]
    assert "kick has no effect" in warnings[1]


@pytest.mark.parametrize(
    ("budget", "target"), [([], "0"), (["budget.target_gap=10"], "2293"), (["budget.target_length=3000.5"], "3000")]
)
def test_the_target_and_the_start_are_given(here, budget, target):
    script("mine", f'cp "$2" "$1"; echo "$3" > {here}/target')
    preset(["./mine", "{tour}", "{start}", "{target}"])
    run(*budget)
    assert (Path("target").read_text().strip(), rows("s")[0]["tour"]) == (target, list(range(17)))


def test_a_tuned_program_runs_from_its_study_wherever_that_is(here, monkeypatch):
    # Its tour is the better, the nearer `cut` is to 0; `heat` counts only in one mode.
    script("bin/mine", 'test -s data/table && (seq "$(($2 + 1))" 2 17; seq "$(($2 + 2))" 2 17; seq "$2") > "$1"')
    script("data/table", "")
    params = {"cut": 9, "mode": "cold", "heat": 1.0}
    preset(["bin/mine", "{tour}", "{cut}", "{mode}", "{heat}"], params=params, files=["data"])
    space = ("algorithm.cut=interval(1,15)", "algorithm.mode=cold,hot", "algorithm.heat=interval(2,3)")
    run(*space, "tune.when.heat.mode=hot", "tune.trials=100", "budget.seconds=9", verb="tune")
    tried = [json.loads(row["params"]) for row in rows("s")]
    assert {each["mode"] for each in tried} == {"cold", "hot"}
    assert all((each["heat"] == 1) == (each["mode"] == "cold") for each in tried)
    assert "heat" in Report(here / "s", figures=True).column("importance", "parameter")

    text, winner = Path("s/conf/algorithm/tuned.yaml").read_text(), StudyFolder("s").tuning().winner
    assert str(here) not in text and yaml.safe_load(text)["params"] == params | winner.setting
    Path("conf/algorithm/copied.yaml").write_text(text)
    run("algorithm=copied", "output=copied")
    Path("elsewhere").mkdir()
    Path("s").rename("elsewhere/moved")
    Path("bin/mine").unlink()
    monkeypatch.chdir("elsewhere")
    stored = len(rows("moved"))
    cli("resume", "moved", "cluster=inline")
    assert len(rows("moved")) == stored
    cli("run", "--config-dir", "moved/conf", "algorithm=tuned", "instance=gr17", "replications=1", "output=t", *INLINE)
    assert rows("t")[0]["length"] == min(row["length"] for row in rows("moved"))
    assert rows("t")[0]["algorithm_version"] == rows("moved")[0]["algorithm_version"]
