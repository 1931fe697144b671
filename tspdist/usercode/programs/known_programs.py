"""What Concorde 03.12.19 and LKH 3.0.14 need, found by running them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from tspdist.problem.instance import Instance
from tspdist.solvers.parameters import Parameter
from tspdist.usercode.programs.program_input import Accepts

# Both compute in 32 bits. Below 10 cities Concorde uses another method, which refuses edges over 32,768.
CONCORDE = Accepts(distance=2**27, length=2**30, unknown_rules=("MAN_3D", "MAX_3D", "XRAY1", "XRAY2"), fewest_cities=10)
LKH = Accepts(distance=5 * 10**6)  # it multiplies by 100, and adds penalties
CONCORDE_CRASHED = b"FATAL ERROR - received signal"  # and then it sleeps for an hour

LKH_PROGRESS = r"^((\* |Run )\d+: Cost|Cost\.min) = (?P<length>\d+)"  # only the last, if its ascent finds a tour
_CANDIDATE_SETS = Literal["ALPHA", "DELAUNAY", "NEAREST-NEIGHBOR", "POPMUSIC", "QUADRANT"]
_FIRST_TOURS = Literal["BORUVKA", "GREEDY", "MOORE", "NEAREST-NEIGHBOR", "QUICK-BORUVKA", "SIERPINSKI", "WALK"]
_LKH_KEYWORDS = [
    Parameter("move_type", int, doc="the k of its k-opt moves", least=2),
    Parameter("subsequent_move_type", int, doc="that of the moves after the first; 0: the same", least=0),
    Parameter("backtracking", bool, doc="whether the first move backtracks"),
    Parameter("gain23", bool, doc="whether it tries non-sequential moves"),
    Parameter("patching_c", int, doc="the most cycles that it patches into a tour", least=0),
    Parameter("patching_a", int, doc="the most alternating cycles that it patches them with", least=0),
    Parameter("candidate_set_type", _CANDIDATE_SETS, doc="how it chooses candidate edges"),
    Parameter("max_candidates", int, doc="candidate edges for each city", least=1),
    Parameter("excess", float, doc="the largest alpha of a candidate, as a share of the lower bound", least=0),
    Parameter("subgradient", bool, doc="whether an ascent improves the alphas"),
    Parameter("ascent_candidates", int, doc="edges for each city in the ascent", least=2),
    Parameter("initial_period", int, doc="the length of the ascent's first period", least=1),
    Parameter("initial_tour_algorithm", _FIRST_TOURS, doc="how it makes its first tour"),
    Parameter("kick_type", int, doc="the k of its k-swap kicks; 0: its own walk", least=0),
    Parameter("kicks", int, doc="kicks before each of its trials", least=0),
    Parameter("max_trials", int, doc="its trials in a run", least=1),
    Parameter("runs", int, doc="its runs, of which the best counts", least=1),
    Parameter("population_size", int, doc="tours that it recombines from run to run", least=0),
    Parameter("recombination", Literal["IPT", "GPX2", "CLARIST"], doc="how it merges two tours"),
]
LKH_KEYWORDS = {each.name: each for each in _LKH_KEYWORDS}  # null leaves one to LKH

PREPARATION_SHARE = 1 / 3  # of a time budget
MOST_FOR_ALPHA = 5_000  # cities; beyond them LKH's default candidates take minutes


class Preparation(NamedTuple):
    keys: dict[str, str]
    seconds: float  # roughly, on one core


def _preparations(instance: Instance) -> list[Preparation]:
    """Ways for LKH to choose its candidate edges, the most thorough first. It cannot be stopped during any."""
    n = instance.n if instance.symmetric else 2 * instance.n
    brief = {"INITIAL_PERIOD": "100"}
    found = [Preparation({}, 1.5e-6 * n**2)] if n <= MOST_FOR_ALPHA else []
    found.append(Preparation({"CANDIDATE_SET_TYPE": "POPMUSIC"} | brief, 1.5e-3 * n))
    if instance.rule in ("EUC_2D", "CEIL_2D", "ATT"):
        found.append(Preparation({"CANDIDATE_SET_TYPE": "DELAUNAY"} | brief, 3e-4 * n))
        return [*found, Preparation({"CANDIDATE_SET_TYPE": "QUADRANT", "INITIAL_TOUR_ALGORITHM": "GREEDY"}, 0.0)]
    return [*found, Preparation(brief, 4e-7 * n**2), Preparation({"SUBGRADIENT": "NO"}, 0.0)]


def lkh_keyword_lines(params: Mapping[str, Any]) -> list[str]:
    """Of two lines with one keyword, LKH heeds the later."""
    given = {name.upper(): value for name, value in params.items() if name in LKH_KEYWORDS and value is not None}
    return [f"{keyword} = {_in_lkh_s_words(value)}" for keyword, value in given.items()]


def _in_lkh_s_words(value: Any) -> Any:
    if isinstance(value, bool):
        return "YES" if value else "NO"
    return value


def lkh_lines(given: Sequence[str], instance: Instance, seconds: float, last_resort: bool) -> list[str]:
    """The parameters that make LKH search for all of its time, for the keys that `given` lines do not set.

    It writes no tour if TOTAL_TIME_LIMIT passes while it prepares. The `last_resort` always gives one.
    """
    preparations = _preparations(instance)
    fitting = next(each for each in preparations if each.seconds <= PREPARATION_SHARE * seconds)
    keys = dict(preparations[-1].keys if last_resort else fitting.keys)
    if math.isfinite(seconds):
        keys |= {"MAX_TRIALS": str(2 * 10**9), "TIME_LIMIT" if last_resort else "TOTAL_TIME_LIMIT": "{seconds}"}
    taken = {line.partition("=")[0].strip().upper() for line in given}
    return [f"{key} = {value}" for key, value in keys.items() if key not in taken]
