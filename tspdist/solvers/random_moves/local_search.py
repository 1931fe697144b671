"""Randomized local search."""

from dataclasses import dataclass
from typing import ClassVar

from tspdist.solvers.random_moves.hill_climbing import HillClimbing
from tspdist.solvers.toolkit.citations import BURUP


@dataclass(frozen=True)
class LocalSearch(HillClimbing):
    """Propose one random move, and take it if it is no worse.

    An iteration, and an evaluation, is a proposal.
    """

    source: ClassVar[str] = f"{BURUP}, §3.3.1"
