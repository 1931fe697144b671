"""What its row would say of a trial that has none, as it has failed or is running."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from tspdist.execution.trial import Trial
from tspdist.store.contents.history import Version


@dataclass(frozen=True, kw_only=True)
class TrialFacts:
    """The fields are columns. Those that are None were not recorded by the release that ran the trial."""

    trial_id: str
    cell_id: str | None = None
    replication: int
    seed: int | None = None
    study_seed: int | None = None
    algorithm: str
    algorithm_version: str | None = None
    solver: str | None = None
    params: str
    budget: str | None = None
    instance: str
    instance_id: str | None = None
    distance: str | None = None
    n: int | None = None

    @classmethod
    def of(cls, trial: Trial) -> "TrialFacts":
        cell, algorithm, instance = trial.cell, trial.cell.algorithm, trial.cell.instance
        return cls(
            trial_id=trial.id,
            cell_id=cell.id,
            replication=trial.replication,
            seed=trial.seed,
            study_seed=cell.study_seed,
            algorithm=algorithm.name,
            algorithm_version=algorithm.version,
            solver=algorithm.solver,
            params=algorithm.params,
            budget=cell.budget_json,
            instance=instance.name,
            instance_id=instance.id,
            distance=instance.distance,
            n=instance.n,
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "TrialFacts":
        return cls(**{name: stored[name] for name in _COLUMNS if name in stored})

    def as_row(self) -> dict[str, Any]:
        """Without the columns that were not recorded."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def is_complete(self) -> bool:
        return self.solver is not None

    @property
    def version(self) -> Version:
        return Version(self.algorithm, self.solver or "", self.algorithm_version or "")


_COLUMNS = [field.name for field in fields(TrialFacts)]
