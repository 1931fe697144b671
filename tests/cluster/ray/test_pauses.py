import os
import signal
import subprocess
import sys
import time

import pytest

DRIVER = """
import os, sys, time
from tspdist.cluster.ray import connection

link = connection.Connection.shared(sys.argv[1], cpus=1, gpus=0)
while link.nodes() is None:
    time.sleep(0.05)
connection.HEAD_SILENCE_SECONDS = 6
print("connected", flush=True)
while not os.path.exists("enough"):
    link.nodes()  # so that it asks, on waking, before the head has been heard from
    time.sleep(0.0001)
os._exit(0)
"""


@pytest.mark.slow
def test_a_paused_driver_does_not_take_the_head_for_lost(here, ray_cluster):
    override, environment = ray_cluster
    words = [sys.executable, "-c", DRIVER, override.partition("=")[2]]
    with subprocess.Popen(words, env=os.environ | environment, stdout=subprocess.PIPE) as driver:
        assert driver.stdout.readline() == b"connected\n"
        driver.send_signal(signal.SIGSTOP)
        time.sleep(7)
        driver.send_signal(signal.SIGCONT)
        time.sleep(0.5)
        (here / "enough").touch()
    assert driver.returncode == 0


@pytest.mark.slow
def test_a_signal_whose_handler_is_held_up_does_not_leave_the_driver_waiting_for_ever(here, ray_cluster):
    """As when it comes while another thread imports Ray."""
    code = """
import signal, sys, time
from tspdist.cluster.ray.backend import RayBackend

backend = RayBackend(sys.argv[1], 1, print, keeps_warm=False)
while not backend.nodes():
    time.sleep(0.05)
signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.5))
signal.setitimer(signal.ITIMER_REAL, 0.1)
print(backend.replies(0.3))
backend.close()
"""
    command = [sys.executable, "-c", code, ray_cluster[0].partition("=")[2]]
    assert subprocess.check_output(command, env=os.environ | ray_cluster[1], text=True, timeout=60) == "[]\n"
