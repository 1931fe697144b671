"""Objects of a user's class that stay from trial to trial, as a model does."""

import inspect
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from tspdist.processes.clock import off_the_clock
from tspdist.usercode.global_state import seed_generators

MOST_KEPT = 8  # settings of one class


def has_setup(target: Any) -> bool:
    """One that needs arguments is the class's own business."""
    if not inspect.isfunction(setup := inspect.getattr_static(target, "setup", None)):
        return False
    others = list(inspect.signature(setup).parameters.values())[1:]
    return all(each.default is not each.empty for each in others)


class Kept:
    def __init__(self, made: Any, needs_setup: bool) -> None:
        self.object = made
        self.warm_shapes: set[tuple[int, int]] = set()  # of the batches that it has solved
        self._needs_setup = needs_setup

    def set_up(self) -> None:
        if self._needs_setup:
            with off_the_clock():
                seed_generators(0)  # so that it does not depend on which trial came first
                self.object.setup()
            self._needs_setup = False


class KeptObjects:
    def __init__(self) -> None:
        self._kept: OrderedDict[str, Kept] = OrderedDict()

    def of(self, setting: str, make: Callable[[], Any]) -> Kept:
        if setting not in self._kept:
            if len(self._kept) >= MOST_KEPT:
                self._kept.popitem(last=False)
            with off_the_clock():
                seed_generators(0)
                made = make()
            self._kept[setting] = Kept(made, has_setup(type(made)))
        self._kept.move_to_end(setting)
        return self._kept[setting]
