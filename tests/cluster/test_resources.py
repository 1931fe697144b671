import os

import pytest

from tspdist.cluster import resources


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """A machine of 64 CPUs, outside Slurm, on which we are in the control group job/step."""
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def limit(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")

    return limit


def test_slurm_and_control_groups_limit_the_cpus(groups, monkeypatch):
    groups("job/step/cpu.max", "max 100000")
    assert resources.usable_cpus() == 64
    groups("job/cpu.max", "350000 100000")
    assert resources.usable_cpus() == 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert resources.usable_cpus() == 2


def test_slurm_and_control_groups_limit_the_memory(groups, monkeypatch):
    groups("job/step/memory.max", "max")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert resources.usable_memory() > 2**26
    groups("memory/job/memory.limit_in_bytes", 2**26)
    assert resources.usable_memory() == 2**26
    groups("job/memory.max", 2**25)
    assert resources.usable_memory() == 2**25
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "5")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert resources.usable_memory() == 20 * 2**20
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "7")
    assert resources.usable_memory() == 7 * 2**20


def test_ray_is_left_to_watch_the_memory_only_where_it_knows_our_limit(groups, monkeypatch):
    assert not resources.ray_mistakes_our_memory()
    groups("memory.max", 2**30)  # a container's
    assert not resources.ray_mistakes_our_memory()
    groups("job/memory.max", 2**29)
    assert resources.ray_mistakes_our_memory()


@pytest.mark.parametrize(
    ("siblings", "usable", "alone", "in_a_job"),
    [
        (["0", "1", "2", "3"], {0, 1}, None, None),
        (["0-1", "0-1", "2-3", "2-3"], {0, 1, 2, 3}, 2, 2),
        (["0,2", "1,3", "0,2", "1,3"], {0, 1, 2}, 2, 1),
    ],
)
def test_cores_are_counted_where_they_have_hyperthreads(
    groups, tmp_path, monkeypatch, siblings, usable, alone, in_a_job
):
    monkeypatch.setattr(resources, "_CPUS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: usable)
    for cpu, threads in enumerate(siblings):
        groups(f"cpu{cpu}/topology/thread_siblings_list", threads)
    assert resources.own_cores() == alone
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    assert resources.own_cores() == in_a_job
