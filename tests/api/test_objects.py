"""An object's id comes from its code and from what it captures."""

import json
import os
import threading
from pathlib import Path

import pytest

import tspdist
from tests.api.loops import FEW, HERE, script
from tests.harness import finish, rows

pytestmark = pytest.mark.usefixtures("here")

DEFINITIONS = """
import dataclasses, enum, functools, json, re, sys, warnings
from collections import namedtuple
import numba, numpy as np, tspdist
import helpers.slopes

warnings.simplefilter("error", UserWarning)
{padding}
SLOPE, WORDS, TABLE = {slope}, {{"a", "b", "c", "d", ("e", 1)}}, np.array([1.0, {slope}])
slope_of = {{"x": [SLOPE]}}
unrelated = {unrelated}

def slanted(instance, slope):
    return (instance.coordinates @ [1, slope]).argsort()

def by_a_global(instance, rng):
    return slanted(instance, SLOPE if "a" in WORDS and "z" not in {{"x", "y", "w"}} else 0)

def by_a_nested_global(instance, rng):
    return [slanted(instance, slope_of["x"][0]) for _ in range(1)][0]

def by_a_default(instance, rng, slope=SLOPE):
    return slanted(instance, slope)

def closure(slope):
    def search(instance, rng, depth=1):
        return search(instance, rng, 0) if depth else slanted(instance, slope)
    return search

@functools.lru_cache(maxsize=None)
def remembered(depth):
    return remembered(depth - 1) if depth else SLOPE

@numba.njit
def compiled():
    return SLOPE

class Way(enum.Enum):
    UP = SLOPE

Pair = namedtuple("Pair", "x y")
pair, pattern = Pair(1, SLOPE), re.compile("x")

@dataclasses.dataclass
class Solver:
    way: Way = Way.UP
    sizes: list[int] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def slope(self):
        return self.way.value

    def start(self, instance, seed, context):
        tour = slanted(instance, self.slope)
        return tspdist.State(tour, instance.length(tour))

    def advance(self, state, limits):
        state.iterations += 1
        state.finished = True

class Callable:
    def __init__(self, slope):
        self._slope = slope

    @property
    def slope(self):
        return self._slope

    def __call__(self, instance, rng):
        return slanted(instance, self.slope)

def by_an_import(instance, rng):
    from helpers import slopes
    return slanted(instance, slopes.SLOPE)

if unrelated == 2:
    compiled(), remembered(2)
algorithms = {{
    "global": by_a_global,
    "nested": by_a_nested_global,
    "default": by_a_default,
    "closure": closure(SLOPE),
    "array": lambda instance, rng: (instance.coordinates @ TABLE).argsort(),
    "cached": lambda instance, rng: slanted(instance, remembered(2)),
    "numba": lambda instance, rng: slanted(instance, compiled()),
    "tuple": lambda instance, rng: slanted(instance, pattern and pair.y),
    "class": Solver,
    "callable": Callable(SLOPE),
    "method": Callable(SLOPE).__call__,
    "partial": functools.partial(by_a_default, slope=SLOPE),
    "module": lambda instance, rng: slanted(instance, helpers.slopes.SLOPE),
    "import": by_an_import,
}}
with tspdist.Runner(output="s", cluster="inline", tracking="none") as runner:
    study = runner.run(algorithm=algorithms, instance="uniform-20-1", replications=1)
assert study.failures().empty, study.failures()["traceback"].tolist()
print(study.trials().set_index("algorithm")[["trial_id", "length"]].to_json(orient="index"))
"""


def test_ids_are_the_same_in_the_next_process_and_follow_all_that_is_captured(here):
    def trials(slope, unrelated, padding, name):
        Path("helpers").mkdir(exist_ok=True)
        Path("helpers/__init__.py").write_text("")
        Path("helpers/slopes.py").write_text(f"SLOPE = {slope}")
        text = DEFINITIONS.format(slope=slope, unrelated=unrelated, padding=padding)
        environment = os.environ | {"PYTHONHASHSEED": str(unrelated), "PYTHONDONTWRITEBYTECODE": "1"}
        return json.loads(finish(script(text, name, env=environment)).out)

    first = trials(1, 1, "", "first.py")
    assert trials(1, 2, "# Lines have moved.\n\n", "second.py") == first and len(rows("s")) == len(first) == 14
    edited = trials(-3, 1, "", "first.py")
    assert len(rows("s")) == 28
    instance = tspdist.load("uniform-20-1")
    for slope, found in ((1, first), (-3, edited)):
        expected = instance.length((instance.coordinates @ [1, slope]).argsort())
        assert {each["length"] for each in found.values()} == {expected}


class Handle:
    def __reduce__(self):
        return int, (1,)


def test_what_pickles_in_its_own_way_is_warned_of_and_never_reused():
    handle = Handle()
    for count in (4, 8):
        with pytest.warns(UserWarning, match="Handle, which pickles in a way of its own.*no stored trial"):
            study = tspdist.run(algorithm=lambda instance, rng: range(handle * instance.n), **FEW, **HERE)
        assert len(study.trials()) == count


def test_what_cannot_be_sent_is_refused_by_its_cause():
    lock = threading.Lock()
    with pytest.raises(tspdist.InputError, match=r"lambda cannot be sent.*_thread\.lock"):
        tspdist.run(algorithm=lambda instance, rng: lock, **FEW, **HERE)


def test_a_constant_that_was_changed_from_outside_its_module_is_refused(here):
    (here / "settings.py").write_text("SLOPE = 1")
    text = """
        import settings, tspdist
        settings.SLOPE = 2
        try:
            tspdist.run(algorithm=lambda instance, rng: settings.SLOPE)
        except tspdist.InputError as error:
            print(error)
    """
    assert "settings.SLOPE is 2 here, but 1 in" in finish(script(text)).out


def test_an_object_is_taken_as_it_is_when_given_and_is_contained():
    slopes = [1]

    def search(instance, rng):
        slopes.append(os.getpid())
        tspdist.log_metric("pid", os.getpid())
        return (instance.coordinates @ [1, slopes[0]]).argsort()

    with tspdist.Runner(**HERE, **FEW) as runner:
        first = runner.submit(algorithm=search)
        slopes[0] = -1
        second = runner.run(algorithm=search).trials()
        crash = runner.run(algorithm=lambda instance, rng: os._exit(3), limit={"failures": 1})
    assert slopes == [-1] and os.getpid() not in set(second["pid"])
    assert set(first.result().trials()["length"]).isdisjoint(second["length"])
    assert "status 3" in crash.failures()["error"][0]


def test_an_edited_function_supersedes_its_last_version_but_closures_and_sources_stand_side_by_side():
    def closure(slope):
        return lambda instance, rng: (instance.coordinates @ [1, slope]).argsort()

    with tspdist.Runner(**HERE, **FEW) as runner:
        for slope in (1, 2):
            text, notebook = f"def f(i, rng): return (i.coordinates @ [{slope}, 3]).argsort()", {"__name__": "__main__"}
            exec(text, notebook)
            given = {"edited": notebook["f"], "closure": closure(slope), "source": tspdist.from_source(text, "f")}
            call = runner.run(algorithm=given)
            assert sorted(call.standings().dropna(subset="rank")["algorithm"]) == sorted(given)
    whole = tspdist.open_study("s").standings()
    (unranked,) = whole[whole["rank"].isna()]["algorithm"]
    assert len(whole) == 6 and unranked.startswith("edited") and unranked.endswith("(superseded)")
    assert call.trials().set_index("algorithm")["algorithm_version"]["edited"].iloc[0][:8] not in unranked
