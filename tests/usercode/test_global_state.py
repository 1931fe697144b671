import random
import subprocess
import sys

import numba
import numpy as np
import pytest

from tspdist.usercode.global_state import seed_generators

draws = numba.njit(lambda: (np.random.random(), random.random()))


@pytest.mark.parametrize("seed", [0, 5, 2**31 + 7, 2**63 - 1, 2**64 - 3])
def test_compiled_code_draws_from_mersenne_twisters_seeded_by_the_low_and_the_high_bits(seed):
    seed_generators(seed)
    assert draws() == tuple(np.random.RandomState(bits % 2**32).random() for bits in (seed, seed >> 31))
    assert random.random() == random.Random(seed).random()


@pytest.mark.parametrize("disable_jit", ["0", "1"])
def test_numba_is_seeded_when_a_trial_imports_it_and_python_s_generators_are_left_alone(monkeypatch, disable_jit):
    code = """
import random, numpy as np
from tspdist.usercode.global_state import imports_uncounted, seed_generators
seed_generators(2**40 + 5)
with imports_uncounted():
    import numba
assert numba.njit(lambda: np.random.random())() == np.random.RandomState(5).random()
assert random.random() == random.Random(2**40 + 5).random()
seed_generators(2**40 + 6)
assert random.random() == random.Random(2**40 + 6).random()
"""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", disable_jit)
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
