import pytest

from tests.system.faults import KINDS, withstand

pytestmark = pytest.mark.system


def test_one_fault_of_each_kind_loses_doubles_and_changes_no_trial(here):
    """benchmarks/chaos.py is the long form."""
    trials, dealt = withstand(lambda _: KINDS, seed=0)
    assert trials > 8
    assert dealt.total() >= len(KINDS) - 2  # `merge` and `forget` may end before their kills
