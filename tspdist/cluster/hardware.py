"""What kind of CPU this node has."""

import platform
from contextlib import suppress
from pathlib import Path


def cpu_model() -> str:
    with suppress(OSError):
        return model_in(Path("/proc/cpuinfo").read_text(errors="replace"))
    return platform.machine()


def model_in(cpuinfo: str) -> str:
    facts: dict[str, str] = {}
    for line in cpuinfo.splitlines():
        key, _, value = line.partition(":")
        facts.setdefault(key.strip(), " ".join(value.split()))
    if "CPU part" in facts:  # ARM gives numbers, not a name
        return f"ARM (implementer {facts.get('CPU implementer')}, part {facts['CPU part']})"
    name = facts.get("model name") or facts.get("cpu") or platform.machine()
    # A virtual machine may give several generations one name.
    return f"{name} (family {facts['cpu family']}, model {facts.get('model')})" if "cpu family" in facts else name
