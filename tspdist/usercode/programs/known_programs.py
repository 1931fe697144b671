"""What Concorde 03.12.19 and LKH 3.0.14 need, found by running them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tspdist.problem.instance import Instance
from tspdist.usercode.programs.program_input import Accepts

# Both compute in 32 bits. Below 10 cities Concorde uses another method, which refuses edges over 32,768.
CONCORDE = Accepts(distance=2**27, length=2**30, unknown_rules=("MAN_3D", "MAX_3D", "XRAY1", "XRAY2"), fewest_cities=10)
LKH = Accepts(distance=5 * 10**6)  # it multiplies by 100, and adds penalties
CONCORDE_CRASHED = b"FATAL ERROR - received signal"  # and then it sleeps for an hour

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
