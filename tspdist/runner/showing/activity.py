"""What the workers are doing just now, by their last reports."""

import math
from collections import Counter
from itertools import islice

from tspdist.cluster.messages import LONG_SECONDS
from tspdist.cluster.scheduling.slots import SNAPSHOTS, WorkerSlots
from tspdist.cluster.scheduling.trial_source import TrialSource
from tspdist.cluster.scheduling.worker_slot import WorkerSlot
from tspdist.execution.events import Snapshot
from tspdist.store.contents.live_notes import LongTrial, NodeLoad, RunningTrial
from tspdist.store.contents.trial_facts import TrialFacts


def cpus_in_use(slots: WorkerSlots) -> int:
    ready = [slot for slot in slots if slot.info]
    if len(slots) > 1:
        return sum(slot.cpus for slot in ready)
    return sum(_busy_cpus(slot) or 1 for slot in ready)  # a lone worker may hold CPUs that no trial uses


def _busy_cpus(slot: WorkerSlot) -> int:
    for trial in slot.trials.values():
        return min(slot.cpus, trial.cell.needs.threads)
    is_helping = slot.leader is not None
    return int(is_helping)


def _snapshot_seconds(slot: WorkerSlot) -> float:
    """Unlike the report's, these include the time before a checkpoint."""
    snapshot = slot.report.snapshot
    return snapshot.seconds if snapshot else 0.0


def seconds_left(backlog: TrialSource, slots: WorkerSlots) -> float | None:
    work = backlog.cpu_seconds_left()
    if work is None:
        return None
    longest = 0.0
    for slot in slots:
        if trial := slot.running:
            expected = backlog.expected_seconds(trial.cell) or 0.0
            spent = min(expected, max(slot.report.seconds, _snapshot_seconds(slot)))
            work -= spent * (_busy_cpus(slot) + len(slot.helpers))
            longest = max(longest, expected - spent)
    return max(work / max(1, cpus_in_use(slots)), longest)


def being_compiled(slots: WorkerSlots) -> list[str]:
    """Algorithms, by name."""
    trials = (slot.running for slot in slots if slot.report.is_compiling)
    return sorted({trial.cell.algorithm.last_stage.name for trial in trials if trial})


def node_loads(slots: WorkerSlots) -> dict[str, NodeLoad]:
    ready = [slot for slot in slots if slot.info]
    cpus, busy = Counter[str](), Counter[str]()
    hosts = {slot.node_id: slot.host for slot in ready}
    for node_id, host in hosts.items():
        node = slots.nodes.get(node_id)
        cpus[host] += node.cpus if node else 0
    for slot in ready:
        busy[slot.host] += _busy_cpus(slot)
    return {host: NodeLoad(count, busy[host]) for host, count in cpus.items()}


def running_trials(slots: WorkerSlots) -> list[RunningTrial]:
    """Those that the live view shows."""
    return list(islice(filter(None, map(_running_trial, slots)), SNAPSHOTS))


def _running_trial(slot: WorkerSlot) -> RunningTrial | None:
    trial, seen = slot.running, slot.report.snapshot
    if not (trial and seen):
        return None
    return RunningTrial(
        trial=TrialFacts.of(trial),
        node=slot.host,
        seconds=seen.seconds,
        evaluations=seen.evaluations,
        length=seen.length if math.isfinite(seen.length) else None,
        trace=seen.trace,
        tour=None if seen.tour is None else seen.tour.tolist(),
    )


def long_trials(slots: WorkerSlots) -> list[LongTrial]:
    """Those that MLflow shows while they run."""
    found = []
    for slot in slots:
        seconds = max(slot.report.seconds + slot.report.wait_seconds, _snapshot_seconds(slot))
        if seconds > LONG_SECONDS and (trial := slot.running):
            found.append(LongTrial(TrialFacts.of(trial), slot.host, seconds, _trace_until_now(slot.report.snapshot)))
    return found


def _trace_until_now(seen: Snapshot | None) -> list[tuple[float, int, float]]:
    """It ends with the present count, so that a curve grows even while it is flat."""
    if seen is None:
        return []
    points = [*seen.trace, (seen.seconds, seen.evaluations, seen.length)]
    return [(seconds, evaluations, length) for seconds, evaluations, length in points if math.isfinite(length)]
