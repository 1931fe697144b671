"""benchmarks/chaos.py is the long form of these."""

import pytest

from tests.system.faults import InABucket, InAFolder, withstand
from tests.system.workloads import Loop, Sweep

pytestmark = pytest.mark.system
MAY_MISS = 3  # `merge` and `forget` may end before their kills, and a mirror may not be there


def test_one_fault_of_each_kind_loses_doubles_and_changes_no_trial_of_batches_or_pipelines(here):
    rows, dealt = withstand(InAFolder, Sweep, lambda _: InAFolder.KINDS, seed=0)
    assert {row["algorithm"] for row in rows} == set(Sweep.ALGORITHMS)
    assert dealt.total() >= len(InAFolder.KINDS) - MAY_MISS


def test_a_loop_in_a_bucket_withstands_outages_lost_machines_and_other_drivers(here):
    kinds = ("outage", "second driver", "takeover", "machine", "pause", "driver")
    rows, dealt = withstand(InABucket, Loop, lambda _: kinds, seed=0)
    assert len(rows) >= 160 and dealt.total() == len(kinds)
