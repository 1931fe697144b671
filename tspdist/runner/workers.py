"""The workers that a launch asks for: in this process, in its children, on a private Ray, or on a cluster."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager

from tspdist.cluster.inline import InlineBackend
from tspdist.cluster.local import LocalBackend, is_small
from tspdist.cluster.machine import check_gpus, check_machine, check_memory, check_scratch
from tspdist.cluster.ray.backend import RayBackend
from tspdist.cluster.ray.connection import is_in_a_ray
from tspdist.cluster.resources import usable_cpus
from tspdist.cluster.scheduling.orders import Terms
from tspdist.cluster.scheduling.pool import Pool
from tspdist.cluster.scheduling.trial_source import TrialSource
from tspdist.errors import Say
from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.trial import Cell
from tspdist.planning.launch import Launch


@contextmanager
def started_pool(
    launch: Launch,
    backlog: TrialSource,
    checkpoint_of: Callable[[str], Checkpoint | None],
    say: Say,
    keeps_warm: bool = False,
    skips_ray: bool = False,
) -> Iterator[Pool]:
    terms = Terms(
        most_cpus=launch.cluster_cpus,
        checkpoint_seconds=launch.checkpoint_seconds,
        checkpoint_of=checkpoint_of,
        nodes_may_join=launch.joins_a_cluster,
    )
    with closing(_backend(launch, say, keeps_warm, skips_ray)) as backend:
        yield Pool(backend, backlog, terms, say)


def can_skip_ray(launch: Launch, cells: Collection[Cell], trials: int) -> bool:
    """If these are all that the launch will run."""
    is_left_to_us = launch.cluster == "auto" and launch.cluster_address is None and not is_in_a_ray()
    return is_left_to_us and is_small(cells, trials)


def _backend(launch: Launch, say: Say, keeps_warm: bool, skips_ray: bool) -> InlineBackend | LocalBackend | RayBackend:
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
    if skips_ray:
        check_machine(ray_cpus=0, say=say)
        check_memory(ray_cpus=0, say=say)
        return LocalBackend(cpus)
    check_machine(cpus, say)
    return RayBackend(None, cpus, say, keeps_warm, launch.local_gpus)


def has_a_spare_cpu(launch: Launch) -> bool:
    """On this machine, beside those of the trials."""
    if launch.cluster == "inline":
        return usable_cpus() > 1
    return (launch.cluster_cpus or math.inf) < usable_cpus()
