"""Randomized local search."""

from dataclasses import dataclass
from typing import ClassVar

from tspdist.solvers.parts.citations import BURUP
from tspdist.solvers.parts.walks.climbing import Climbing


@dataclass(frozen=True)
class LocalSearch(Climbing):
    """Propose one random move, and take it if it is no worse.

    An iteration, and an evaluation, is a proposal.
    """

    source: ClassVar[str] = f"{BURUP}, §3.3.1"
