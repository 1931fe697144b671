"""Keywords mean what overrides mean, and mistakes are worded for Python."""

import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import tspdist
from tests.api.loops import FEW, HERE, slanted
from tests.harness import INLINE, cli, rows, tours

pytestmark = pytest.mark.usefixtures("here")


def test_keywords_give_the_trials_that_the_command_line_gives():
    tspdist.run(
        "seed=3",
        algorithm=["leapfrog", "annealing"],
        params={"rounds": np.array([2, 4])},
        instance=["gr17", "uniform-9-0..1"],
        budget={"iterations": range(10, 30, 10)},
        replications=np.int64(2),
        **HERE,
    )
    sweep = ("algorithm=leapfrog,annealing", "algorithm.rounds=2,4", "instance=gr17,uniform-9-0..1", "seed=3")
    cli("run", *sweep, "budget.iterations=10,20", "replications=2", *INLINE, "output=typed")
    assert len(rows("s")) == 36 and tours("s") == tours("typed")


def test_instances_as_objects_are_stored_and_resumed_as_they_were_given(here):
    points = np.random.default_rng(0).random((9, 2))
    (here / "a,b.csv").write_text("x,y\n0,0\n0,2\n1,5\n3,1\n")
    given = [tspdist.Instance.from_coordinates(points, "mine*"), tspdist.load("berlin52", "euclidean")]
    given += [tspdist.load_set("uniform-7-0..2"), Path("a,b.csv")]
    tspdist.run(algorithm="nearest_neighbour", instance=given, replications=1, **HERE)
    frame = tspdist.resume("s", replications=2, cluster="inline").trials()
    counts = frame.groupby(["instance", "distance"]).size().to_dict()
    names = ["mine*", "a,b", "uniform-7-0", "uniform-7-1", "uniform-7-2"]
    assert counts == {(name, "auto"): 2 for name in names} | {("berlin52", "euclidean"): 2}


def test_a_dict_names_any_kind_of_algorithm(here):
    (here / "mine.py").write_text("def f(instance, rng): return range(instance.n)")
    kinds = ["nearest_neighbour", "mine.py:f", "mine:f", lambda instance, rng: range(instance.n), slanted(1)]
    names = ["a*", "b.py:c", "<0>", "x y", "é,$"]
    study = tspdist.run(algorithm=dict(zip(names, kinds, strict=True)), **FEW, **HERE)
    assert sorted(study.standings()["algorithm"]) == sorted(names)
    assert tspdist.resume("s", replications=2, cluster="inline").standings()["trials"].tolist() == [8] * 5


@pytest.mark.parametrize("folder", ["", "site-packages"])
def test_an_edit_anywhere_in_a_named_module_s_package_gives_new_trials(here, monkeypatch, folder):
    package = here / folder / "heuristics"
    package.mkdir(parents=True)
    monkeypatch.syspath_prepend(package.parent)
    (package / "__init__.py").write_text("")
    (package / "strips.py").write_text("from . import slope\ndef f(i, rng): return (i.coordinates @ slope.S).argsort()")
    for slope in ("[1, 0]", "[0, 1.]", "[1, 0]"):
        (package / "slope.py").write_text(f"S = {slope}")
        study = tspdist.run(algorithm="heuristics.strips:f", **FEW, **HERE)
    frame = study.trials()
    assert (len(frame), frame["length"].nunique(), set(frame["algorithm"])) == (8, 8, {"heuristics.strips:f"})
    assert "heuristics" not in sys.modules


def test_a_tuning_of_a_closure_has_a_winner_that_runs_as_keywords_and_as_a_preset():
    best = 0.7

    def shuffled(instance, rng, x: float = 0.0, unused: int = 3):
        tour = np.arctan2(*(instance.coordinates - instance.coordinates.mean(axis=0)).T).argsort()
        rng.shuffle(tour[: int(40 * abs(x - best))])
        return tour

    space = {"x": "interval(0,1)"}
    study = tspdist.tune(algorithm=shuffled, params=space, instance="uniform-30-0..9", tune={"trials": 200}, **HERE)
    assert study.winner == {"x": pytest.approx(best, abs=0.15), "unused": 3}
    again = tspdist.run(algorithm=shuffled, params=study.winner, **FEW, **HERE | {"output": "again"})
    said = cli(
        "run", "--config-dir", "s/conf", "algorithm=tuned", "instance=uniform-12-0..3", "replications=1", *INLINE
    )
    assert "warning" not in said.err
    assert sorted(again.trials()["length"]) == sorted(row["length"] for row in rows("results/default"))
    with pytest.raises(tspdist.InputError, match="holds no tuning"):
        _ = again.winner


def test_a_missing_parameter_is_asked_for_as_a_keyword():
    with pytest.raises(tspdist.InputError, match=re.escape('lambda has no default for k. Add params={"k": …}')):
        tspdist.run(algorithm=lambda instance, rng, k: range(instance.n), **HERE)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replication": 2}, "unknown keyword 'replication'. Did you mean 'replications'?"),
        ({"iterations": 2}, 'Did you mean budget={"iterations": …}?'),
        ({"games": 2}, "unknown keyword 'games'"),
        ({"budget": 1}, 'budget takes a dict, such as budget={"seconds": …}, not 1'),
        ({"budget": {"second": 1}}, "budget has no key 'second'. Did you mean 'seconds'?"),
        ({"budget": {"seconds": -1}}, 'budget["seconds"] must be above 0'),
        ({"limit": {"failures": 0}}, 'limit["failures"] must be at least 1'),
        ({"params": {"round": 1}}, "leapfrog has no parameter 'round'. Did you mean 'rounds'?"),
        ({"params": {"seconds": 1}}, 'For the budget, write budget["seconds"].'),
        ({"params": {"decay": "interval(0,1)"}}, "Use a list, or tspdist.tune"),
        ({"algorithm": 3}, "an algorithm is a name"),
        ({"algorithm": []}, "the sweep has no algorithm"),
        ({"algorithm": {3: "leapfrog"}}, "an algorithm's name must be a line of text, not 3"),
        ({"algorithm": lambda instance: 1}, "lambda must take (instance, rng)"),
        ({"algorithm": "algorithm.py:f"}, "/algorithm.py: No such file"),
        ({"algorithm": "no_such_package.x:f"}, "there is no package no_such_package"),
        ({"instance": np.zeros((4, 2))}, "For an array, use Instance.from_coordinates"),
        ({"replications": [1, 2]}, "replications takes one value"),
    ],
)
def test_a_mistake_is_an_input_error_in_python_s_spelling(here, keys, message):
    sweep = {"algorithm": "leapfrog"} | FEW | keys
    for launch in (lambda: tspdist.run(**sweep, **HERE), lambda: tspdist.Runner(**HERE).run(**sweep)):
        with pytest.raises(tspdist.InputError, match=re.escape(message)):
            launch()
    assert not (here / "s").exists()


def test_a_password_is_not_stored_with_the_call(here):
    tracking = {"backend": "none", "uri": "postgresql://me:" + "secret" * 9 + "@127.0.0.1/db"}
    tspdist.run(algorithm="nearest_neighbour", **FEW, **HERE | {"tracking": tracking})
    stored = (here / "s/study.json").read_text()
    assert "tspdist.run(algorithm='nearest_neighbour'" in stored and "secret" not in stored


def public_callables():
    for name in tspdist.__all__:
        thing = getattr(tspdist, name)
        yield name, thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            value = getattr(value, "fget", None) or getattr(value, "func", None) or getattr(value, "__func__", value)
            if inspect.isfunction(value) and not member.startswith("_"):
                yield f"{name}.{member}", value


def test_every_public_name_has_types_and_a_docstring():
    found = dict(public_callables())
    assert {"Runner.submit", "Study.winner", "Instance.matrix"} <= found.keys()
    assert [name for name, thing in found.items() if not thing.__doc__] == []
    for name, function in found.items():
        if inspect.isfunction(function):
            parameters = set(inspect.signature(function).parameters) - {"self", "cls"}
            assert function.__annotations__.keys() == parameters | {"return"}, name
    assert Path(tspdist.__file__).with_name("py.typed").exists()
