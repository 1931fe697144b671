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
