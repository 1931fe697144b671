"""Hosts of our own: network, mount, process and host-name namespaces on one bridge that leads nowhere else."""

import contextlib
import os
import subprocess
import uuid

from tests.harness import start


def ip(*words):
    subprocess.run(["ip", *words], check=True)


class Network:
    def __init__(self):
        self.prefix, self.spaces, self.processes = f"tsp{uuid.uuid4().hex[:6]}", [], []
        self.switch = self._space("switch")
        ip("-n", self.switch, "link", "add", "br0", "up", "type", "bridge")

    def _space(self, name):
        ip("netns", "add", space := f"{self.prefix}-{name}")
        self.spaces.append(space)
        ip("-n", space, "link", "set", "lo", "up")
        return space

    def add(self, name):
        """Gives the host's address."""
        space, address = self._space(name), f"10.77.0.{len(self.spaces)}"
        ip("-n", self.switch, "link", "add", "name", name, "type", "veth", "peer", "name", "eth0", "netns", space)
        ip("-n", self.switch, "link", "set", "dev", name, "up", "master", "br0")
        ip("-n", space, "address", "add", f"{address}/24", "dev", "eth0")
        ip("-n", space, "link", "set", "eth0", "up")
        return address

    def inside(self, name, hidden=()):
        """A command prefix. Folders in `hidden` are empty and the host's own; killing the command kills the host."""
        mounts = "".join(f"mount -t tmpfs none '{folder}' && " for folder in hidden)
        script = f'hostname {name} && {mounts}"$@"; exit $?'
        isolate = ["unshare", "--mount", "--uts", *(["--pid", "--fork", "--mount-proc", "--kill-child"] * bool(hidden))]
        return ["ip", "netns", "exec", f"{self.prefix}-{name}", *isolate, "sh", "-c", script, "sh"]

    def run(self, name, *words, hidden=(), env=None, **options):
        self.processes.append(start(*words, prefix=self.inside(name, hidden), env=env, **options))
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, 9)
            process.wait()
        for space in self.spaces:
            ip("netns", "delete", space)
