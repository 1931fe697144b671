"""The workers that a launch asks for: in this process, on a private Ray, or on a cluster."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from tspdist.cluster.inline import InlineBackend
from tspdist.cluster.machine import check_gpus, check_machine, check_memory, check_scratch
from tspdist.cluster.ray.backend import RayBackend
from tspdist.cluster.resources import usable_cpus
from tspdist.cluster.scheduling.orders import Terms
from tspdist.cluster.scheduling.pool import Pool
from tspdist.cluster.scheduling.trial_source import TrialSource
from tspdist.errors import Say
from tspdist.execution.checkpoint import Checkpoint
from tspdist.planning.launch import Launch


@contextmanager
def started_pool(
    launch: Launch, backlog: TrialSource, checkpoint_of: Callable[[str], Checkpoint | None], say: Say, keeps_warm: bool
) -> Iterator[Pool]:
    terms = Terms(
        most_cpus=launch.cluster_cpus,
        checkpoint_seconds=launch.checkpoint_seconds,
        checkpoint_of=checkpoint_of,
        nodes_may_join=launch.joins_a_cluster,
    )
    with closing(_backend(launch, say, keeps_warm)) as backend:
        yield Pool(backend, backlog, terms, say)


def _backend(launch: Launch, say: Say, keeps_warm: bool) -> InlineBackend | RayBackend:
    usable = usable_cpus()
    cpus = launch.cluster_cpus or usable
    if launch.joins_a_cluster:
        check_machine(ray_cpus=0, say=say)
        return RayBackend(launch.cluster_address, cpus, say, keeps_warm)
    if cpus > usable:
        say(f"warning: cluster.cpus={cpus}, but we may use only {usable} here, so trials' times will be too long")
    check_gpus(launch.local_gpus, "cluster.gpus", say)
    if launch.cluster == "inline":
        check_scratch(say, is_needed=False)
        check_memory(ray_cpus=0, say=say)
        return InlineBackend(cpus, gpus=launch.local_gpus)
    check_machine(cpus, say)
    return RayBackend(None, cpus, say, keeps_warm, launch.local_gpus)


def has_a_spare_cpu(launch: Launch) -> bool:
    """On this machine, beside those of the trials."""
    if launch.cluster == "inline":
        return usable_cpus() > 1
    return (launch.cluster_cpus or math.inf) < usable_cpus()
