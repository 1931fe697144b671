"""Which kind of solver a user's function or class is."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

from tspdist.solvers.interface import Solver
from tspdist.solvers.parameters import built
from tspdist.usercode.adapting.batch_solver import OwnBatch
from tspdist.usercode.adapting.own_solvers import OwnClass, OwnFunction
from tspdist.usercode.global_state import seed_generators
from tspdist.usercode.kept_objects import Kept
from tspdist.usercode.signature import Arguments, solves_batches


def own_solver(arguments: Arguments, params: Mapping[str, Any], seed: int) -> Solver:
    target, given = arguments.target, arguments.for_trial(params)
    if not inspect.isclass(target):
        return OwnFunction(target, given, {**params, **given})

    def make() -> Any:
        return built(target, given) if dataclasses.is_dataclass(target) else target(**given)

    if arguments.kept is None:
        seed_generators(seed)
        return OwnClass(Kept(make(), needs_setup=False), params)
    kept = arguments.kept.of(repr(params), make)
    return OwnBatch(kept, params) if solves_batches(target) else OwnClass(kept, params)
