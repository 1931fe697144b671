"""What users' scripts and stored studies rely on. These tests may grow; nothing may be taken out of them."""

import inspect
import json
import re
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import yaml

import tspdist
from tests.harness import INLINE, cli, rows, tours
from tests.release.checkpoints import SETTINGS, checkpoint_digest
from tests.release.record import RECORDS, behaviour, key, presets
from tests.tracking.mirrored import of_kind
from tspdist.cli.commands import parsers
from tspdist.planning import keys
from tspdist.planning.configs import Configs
from tspdist.planning.loading_presets import load_preset
from tspdist.solvers.random_moves.annealing import Annealing

FORMAT_1 = Path(__file__).with_name("format_1")
ITS_SWEEP = ("algorithm=nearest_neighbour,annealing", "instance=uniform-20-1,random_matrix-8-1", "replications=1")
ITS_SWEEP += ("budget.iterations=60000000",)


@pytest.fixture
def stored(here):
    """Written by release 0.1.0 and stopped by a signal: three trials are done, and one has a checkpoint."""
    return shutil.copytree(FORMAT_1, here / "old")


def test_a_study_of_format_1_opens_verifies_and_reports(stored):
    table = tspdist.open_study(stored).table()
    assert table.to_pylist() == rows(FORMAT_1)
    assert table.num_rows == 3
    assert "3 done, 0 failed, 1 pending" in cli("status", stored).out
    assert "3 trials checked" in cli("verify", stored).out
    cli("report", stored)
    assert "random_matrix-8-1" in (stored / "report/index.html").read_text()


def test_a_study_of_format_1_resumes_from_its_checkpoint(stored):
    said = cli("resume", stored, "cluster=inline")
    assert rows(stored)[:3] == rows(FORMAT_1)
    if Annealing.version > 1:
        assert "version 1 of annealing" in said.err
        return
    assert "warning" not in said.err
    assert not list((stored / "checkpoints").iterdir())
    cli("run", *ITS_SWEEP, *INLINE, "output=new")
    assert tours(stored) == tours("new")


def test_a_study_of_format_1_is_extended_merged_mirrored_and_read_by_pandas_and_duckdb(stored, here):
    more = ("algorithm=nearest_neighbour", ITS_SWEEP[1], "budget.iterations=60000000", "replications=3", *INLINE)
    cli("run", *more, f"output={stored}")
    cli("run", "algorithm=two_opt", "instance=uniform-20-1", "replications=2", *INLINE, "output=other")
    cli("merge", stored, "other")
    lengths = {row["trial_id"]: row["length"] for row in rows(stored)}
    assert len(lengths) == len(tours(stored)) == 3 + 4 + 2
    assert tours(FORMAT_1).items() <= tours(stored).items()
    assert pd.read_parquet(stored / "trials").set_index("trial_id")["length"].to_dict() == lengths
    assert dict(duckdb.sql("select trial_id, length from 'old/trials/*.parquet'").fetchall()) == lengths
    uri = f"sqlite:///{here}/mlflow.db"
    cli("sync", stored, f"tracking.uri={uri}")
    assert {run.data.tags["trial_id"]: run.data.metrics["length"] for run in of_kind("trial", uri, stored)} == lengths


def test_a_checkpoint_of_another_version_is_set_aside(stored, monkeypatch):
    monkeypatch.setattr(Annealing, "version", 99)
    said = cli("run", *ITS_SWEEP, "budget.iterations=10", *INLINE, f"output={stored}")
    assert "another version of annealing" in said.err
    assert len(list((stored / "set_aside").iterdir())) == 1


@pytest.mark.parametrize("command", ["run", "resume", "status", "verify", "sync", "report", "logs", "watch", "ui"])
def test_a_folder_of_a_newer_format_is_refused_and_left_alone(stored, command):
    (stored / "study.json").write_text(json.dumps({"format": 99}))
    before = sorted(stored.rglob("*"))
    assert "newer tspdist" in cli(command, f"output={stored}" if command == "run" else stored, expect=2).err
    assert sorted(stored.rglob("*")) == before


@pytest.mark.parametrize("preset", presets(), ids=key)
def test_behaviour_changes_only_with_the_version(preset):
    recorded = json.loads(RECORDS.read_text()).get(key(preset))
    assert recorded, "run `python -m tests.release.record`"
    found = behaviour(preset)
    found["defaults"] = {name: found["defaults"].get(name, "gone") for name in recorded["defaults"]}
    assert found == recorded, "raise the solver's version, and run `python -m tests.release.record`"


@pytest.mark.parametrize("name", ["lin_kernighan", "eax"])
def test_the_changelog_s_parameters_give_a_solver_s_first_version(name):
    changelog = (Path(__file__).parents[2] / "CHANGELOG.md").read_text()
    words = re.search(rf"^\| `{name}` \| `(.*)` \|$", changelog, re.MULTILINE)[1].split()
    params = {name: yaml.safe_load(value) for name, value in (word.split("=") for word in words)}
    found = behaviour(load_preset(name, Configs()), **params)
    assert found | {"defaults": None} == json.loads(RECORDS.read_text())[f"{name} version 1"] | {"defaults": None}


def test_a_search_that_starts_from_lin_kernighan_keeps_its_tours():
    """The figures are release 0.1.0's."""
    found = tspdist.solve("clustered-400-1", "local_search", seed=1, iterations=1, start="lin_kernighan")
    assert (found.length, found.tour[:4].tolist()) == (6126852.0, [0, 215, 63, 281])


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_checkpoint_changes_only_with_the_version(setting):
    """The record was made by release 0.1.0."""
    version, digest = checkpoint_digest(setting)
    recorded_version, recorded = json.loads(RECORDS.with_name("checkpoints.json").read_text())[setting]
    assert digest == recorded or version != recorded_version


def test_the_public_names():
    assert tspdist.__all__ == [
        "Context",
        "File",
        "InputError",
        "Instance",
        "Limits",
        "Runner",
        "State",
        "Study",
        "from_source",
        "get_context",
        "load",
        "load_set",
        "log_metric",
        "open_study",
        "resume",
        "run",
        "solve",
        "tune",
    ]
    signatures = {
        tspdist.load: "source distance read",
        tspdist.load_set: "source distance read",
        tspdist.log_metric: "name value",
        tspdist.get_context: "",
        tspdist.solve: "instance algorithm seconds seed params",
        tspdist.run: "overrides config_dir keys",
        tspdist.tune: "overrides config_dir keys",
        tspdist.resume: "dir overrides config_dir keys",
        tspdist.from_source: "text function",
        tspdist.Runner: "overrides config_dir keys",
        tspdist.open_study: "dir",
        tspdist.Instance.from_coordinates: "coordinates name rule city_names",
        tspdist.Instance.from_matrix: "matrix name coordinates city_names",
        tspdist.State: "tour length arrays tables",
    }
    assert {function: " ".join(inspect.signature(function).parameters) for function in signatures} == signatures
    attributes = [
        (
            tspdist.load("uniform-5-1"),
            "name n optimum symmetric coordinates city_names matrix distances length best_known",
        ),
        (
            tspdist.load("uniform-5-1"),
            "integer_matrix",
        ),
        (tspdist.solve("uniform-5-1", "leapfrog"), "tour length gap seconds iterations evaluations stop_reason"),
        (tspdist.solve("uniform-5-1", "nearest_neighbour"), "metrics"),
        (tspdist.load_set("uniform-5-0..1"), "__len__ __getitem__ __iter__"),
        (tspdist.open_study(FORMAT_1), "path table trials standings failures curves report plot"),
        (tspdist.Study, "winner"),
        (tspdist.Runner, "path run submit close"),
        (tspdist.State([0], 0), "tour length iterations evaluations finished optimal arrays tables offer within"),
        (tspdist.Limits(), "iterations evaluations target spent"),
        (tspdist.Context(), "budget threads seconds_left"),
        (tspdist.Context().budget, "seconds iterations evaluations target_gap target_length limited clock"),
    ]
    assert [name for thing, names in attributes for name in names.split() if not hasattr(thing, name)] == []


def test_the_commands_flags_and_keys():
    promised = {
        "run": "--config-dir --cfg --dry-run -m",
        "tune": "--config-dir --cfg --dry-run -m",
        "resume": "--config-dir --cfg --dry-run -m",
        "solve": "--config-dir --tour --tour-format --plot --json",
        "algorithms": "--config-dir",
        "instances": "--tour --bound --from --output",
        "node": "--join --ip --port --cpus",
        "forget": "--dry-run",
        **dict.fromkeys(("ui", "watch"), "--port"),
        **dict.fromkeys(("status", "verify", "sync", "report", "logs", "merge"), ""),
    }
    commands = parsers()[1]
    assert [(c, f) for c, flags in promised.items() for f in flags.split() if f not in commands[c].format_help()] == []
    assert promised.keys() <= commands.keys()
    assert set(keys.ALL) >= {
        *("study", "name", "output", "algorithm", "instance", "distance", "replications", "seed", "checkpoint.seconds"),
        *(f"budget.{key}" for key in ("seconds", "iterations", "evaluations", "target_gap", "target_length", "match")),
        *("budget.clock", "limit.seconds", "limit.memory", "tune.trials", "tune.test", "shard"),
        *("cluster", "cluster.address", "cluster.cpus", "tracking", "tracking.uri", "tracking.runs"),
        *(f"read.{key}" for key in ("encoding", "layout", "columns", "decimal", "sheet", "key", "matrix", "zero")),
    }
