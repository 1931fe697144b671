"""A user's class with `solve_batch`, behind the solver interface."""

import copy
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import SolverKind
from tspdist.usercode.adapting.own_solvers import OwnObject
from tspdist.usercode.adapting.seeded_rng import generator
from tspdist.usercode.global_state import seed_generators
from tspdist.usercode.kept_objects import Kept

USUAL_BATCH_SIZE, LARGEST_BATCH_SIZE = 64, 1_000_000


class OwnBatch(OwnObject):
    kind = SolverKind.USER_BATCH

    def __init__(self, kept: Kept, params: Mapping[str, Any]) -> None:
        super().__init__(kept, params)
        self.warm_shapes = kept.warm_shapes
        self.batch_size = size = getattr(kept.object, "batch_size", params.get("batch_size", USUAL_BATCH_SIZE))
        if not (isinstance(size, int) and 1 <= size <= LARGEST_BATCH_SIZE):
            raise InputError(f"batch_size must be a whole number from 1 to {LARGEST_BATCH_SIZE:,}, not {size!r}")

    def refusal(self, instance: Instance) -> str | None:
        if self.symmetric_only and not instance.symmetric:
            return "it needs a symmetric instance"
        return super().refusal(instance)

    def prepared_call(self, instances: Sequence[Instance], seeds: Sequence[int]) -> Callable[[], list[Any]]:
        """It gives the tours once they are in this machine's memory, and so all work on a device is done."""
        self._kept.set_up()
        copies = [copy.copy(instance) for instance in instances]  # so that no matrix stays after the call
        rngs = list(map(generator, seeds))
        seed_generators(seeds[0])
        _await_the_device()

        def call() -> list[Any]:
            tours = _off_the_device(self._kept.object.solve_batch(copies, rngs))
            if tours is None or not hasattr(tours, "__iter__"):
                raise InputError(f"solve_batch must return a tour for each instance, not {tours!r:.60}")
            tours = list(map(_off_the_device, tours))
            _await_the_device()
            if len(tours) != len(seeds):
                raise InputError(f"solve_batch returned {len(tours):,} tours for {len(seeds):,} instances")
            return tours

        return call


def _off_the_device(array: Any) -> Any:
    if hasattr(array, "detach"):  # PyTorch's
        array = array.detach().cpu()
    return np.asarray(array) if hasattr(array, "__array__") else array


def _await_the_device() -> None:
    torch = sys.modules.get("torch")
    if torch and torch.cuda.is_initialized():
        torch.cuda.synchronize()
