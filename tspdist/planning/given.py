"""Algorithms and instances that Python has given as objects. In a sweep's grids, a key stands for each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tspdist.execution.inspecting import Handed
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.usercode.in_memory.source_text import Source


class GivenAlgorithm(NamedTuple):
    name: str | None  # in place of its own
    what: str | Source | Handed | Callable[..., Any]


@dataclass
class Given:
    algorithms: dict[str, GivenAlgorithm] = field(default_factory=dict)
    instances: dict[str, Instance | InstanceSet] = field(default_factory=dict)
    as_candidates: bool = False  # users' code that cannot be loaded fails its trials, and is no mistake of the caller

    def key_of_algorithm(self, algorithm: GivenAlgorithm) -> str:
        key = f"<{len(self.algorithms)}>"
        self.algorithms[key] = algorithm
        return key

    def key_of_instance(self, instance: Instance | InstanceSet) -> str:
        key = f"<{instance.id}>"
        self.instances.setdefault(key, instance)
        return key


def is_a_key(name: str) -> bool:
    return name.startswith("<") and name.endswith(">")
