"""The length that an instance's gaps are measured from, and the gaps."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.stored_cells import StoredCell
from tspdist.problem.distances import Floats
from tspdist.sources.catalogue import kool_optima
from tspdist.store.contents.history import Version
from tspdist.store.rows import coded

BASES = OPTIMUM, BEST_KNOWN, STUDY_BEST, BOUND = "optimum", "best known", "study's best", "lower bound"
DECIMALS = 9  # gaps that agree this far differ only by the order of a sum
SHOWN_OF_AN_ID = 8  # letters, in the label of an instance that has a namesake
PROOF_TOLERANCE = 1e-7  # a proof on distances that are not whole holds to about eight digits


class Problem(NamedTuple):
    """An instance, and the length that its gaps are measured from."""

    n: int
    label: str
    id: str
    base: float
    basis: str  # what `base` is: one of BASES, or the label of the algorithm whose mean length it is

    @property
    def known(self) -> bool:
        return self.basis == OPTIMUM


class ClaimedOptimum(NamedTuple):
    version: Version
    instance_id: str
    length: float


def gaps_to(lengths: Floats, bases: Floats) -> Floats:
    """NaN where there is none: a tour cannot be some percent longer than zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.where(bases == 0, np.where(lengths == 0, 0.0, np.nan), 100.0 * (lengths - bases) / bases)
    return np.where(np.abs(gaps) < 10.0**-DECIMALS, 0.0, gaps)


def bases_of(problems: Collection[Problem]) -> str:
    return " or ".join(sorted({problem.basis for problem in problems}))


def gap_title(problems: Collection[Problem]) -> str:
    return f"gap to {bases_of(problems)} (%)"


def note_on_bases(problems: Collection[Problem]) -> str:
    """Empty unless a gap could be taken for more than it is."""
    if all(problem.basis != STUDY_BEST for problem in problems):
        return ""
    return "A gap to the study's best tour does not say how far from optimal a tour is."


def instance_label(name: str, distance: str, telling_id: str | None) -> str:
    """Of an instance or a set, with its id if another has the same name."""
    notes = [distance] if distance != "auto" else []
    if telling_id:
        notes.append(telling_id[:SHOWN_OF_AN_ID])
    return f"{name} ({', '.join(notes)})" if notes else name


class Baselines:
    """Of a whole study. A proof counts unless its version is superseded, or has given a false one anywhere."""

    def __init__(
        self,
        table: pa.Table,
        best_known: Mapping[str, float],
        proofs: Sequence[ClaimedOptimum],
        superseded: Collection[Version],
    ) -> None:
        self._best_known = best_known
        self._shortest = least_by_instance(table, "length")
        self._optima = least_by_instance(table, "optimum")
        for n in pc.unique(table["n"]).to_pylist():  # rows of earlier releases lack these
            shipped = kool_optima(n)
            self._optima |= {key: shipped[key] for key in self._shortest if key in shipped}
        self.false_proofs: dict[Version, list[str]] = defaultdict(list)  # the instances' ids
        for proof in filter(self._is_false, proofs):
            self.false_proofs[proof.version].append(proof.instance_id)
        for version, instance_id, _ in proofs:
            if version not in self.false_proofs and version not in superseded:
                self._optima.setdefault(instance_id, self._shortest[instance_id])

    def _is_false(self, proof: ClaimedOptimum) -> bool:
        known = (lengths.get(proof.instance_id, np.inf) for lengths in (self._shortest, self._best_known, self._optima))
        return proof.length > min(known) * (1 + PROOF_TOLERANCE)

    def problems(self, cells: Sequence[StoredCell]) -> dict[str, Problem]:
        """By instance id. One that was run under several names has the first."""
        firsts: dict[str, StoredCell] = {}
        for cell in cells:
            firsts.setdefault(cell.instance_id, cell)
        names = {key: (cell.instance, "auto" if cell.also_distance else cell.distance) for key, cell in firsts.items()}
        namesakes = Counter(names.values())
        found = {}
        for key, name in names.items():
            label = instance_label(*name, telling_id=key if namesakes[name] > 1 else None)
            found[key] = Problem(firsts[key].n, label, key, *self._base(key))
        return found

    def _base(self, instance_id: str) -> tuple[float, str]:
        if instance_id in self._optima:
            return self._optima[instance_id], OPTIMUM
        if instance_id in self._best_known:
            return self._best_known[instance_id], BEST_KNOWN
        return self._shortest[instance_id], STUDY_BEST


def least_by_instance(rows: pa.Table, column: str) -> dict[str, float]:
    places, ids = coded(rows["instance_id"])
    least = np.full(len(ids), np.nan)
    np.fmin.at(least, places, rows[column].to_numpy())
    return {key: value for key, value in zip(ids, least.tolist(), strict=True) if not math.isnan(value)}
