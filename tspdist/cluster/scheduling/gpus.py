"""Trials that wait for a GPU which the cluster does not have."""

from collections.abc import Mapping

from tspdist.cluster.scheduling.slots import WorkerSlots
from tspdist.cluster.scheduling.trial_source import Shape
from tspdist.errors import RunError, Say
from tspdist.processes.suspensions import awake_seconds

NOTE_AFTER_SECONDS = 5.0
PATIENCE_SECONDS = 60.0  # for a node to join, once nothing else is left to do
AUTOSCALER_PATIENCE_SECONDS = 600.0


class GpuWait:
    def __init__(self, nodes_may_join: bool, say: Say) -> None:
        self._nodes_may_join, self._say = nodes_may_join, say
        self._lacking_since: float | None = None
        self._idle_since: float | None = None
        self._has_said = False

    def check(self, due: Mapping[Shape, int], slots: WorkerSlots, may_grow: bool) -> None:
        lacking = [shape.gpus for shape in due if shape.gpus > slots.most_gpus]
        if not lacking:
            self._lacking_since = self._idle_since = None
            self._has_said = False
            return
        now, wanted = awake_seconds(), max(lacking)
        lack = f"no node has {f'{wanted:g} GPUs' if wanted > 1 else 'a GPU'}"
        has_other_work = len(lacking) < len(due) or any(slot.trials for slot in slots)
        error = RunError(f"some trials have not run, as {lack}. All others are stored. Resume where there is one")
        if not (self._nodes_may_join or may_grow):
            if slots.nodes and not has_other_work:
                raise error
            return
        patience = AUTOSCALER_PATIENCE_SECONDS if may_grow else PATIENCE_SECONDS
        self._lacking_since = self._lacking_since or now
        if now - self._lacking_since > NOTE_AFTER_SECONDS and not self._has_said:
            self._has_said = True
            asking = "We ask any autoscaler for one, and wait" if may_grow else "We wait for one to join"
            self._say(f"note: {lack}. {asking}, for {patience:.0f} s after all other trials")
        self._idle_since = None if has_other_work else self._idle_since or now
        if self._idle_since and now - self._idle_since > patience:
            raise error
