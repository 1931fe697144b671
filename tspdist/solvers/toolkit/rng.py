"""Random numbers inside kernels: the stream of NumPy's SFC64, with its state in an array of four words."""

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.toolkit.kernel import inlined, kernel

Rng = NDArray[np.uint64]
_LOW = np.uint64(2**32 - 1)


def seeded(seed: int) -> Rng:
    """The state of `numpy.random.SFC64(seed)`, which itself would take a fifth of the shortest trial."""
    if not 0 <= seed < 2**63:
        return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)
    rng = np.empty(4, np.uint64)
    _seed(rng, seed)
    return rng


@inlined
def _folded(value: np.uint64) -> np.uint64:
    low: np.uint64 = value & _LOW
    return low ^ (low >> np.uint64(16))


@inlined
def _hashed(value: np.uint64, key: np.uint64, factor: int) -> tuple[np.uint64, np.uint64]:
    """Of 32 bits, and the next key."""
    next_key = (key * np.uint64(factor)) & _LOW
    return _folded((value ^ key) * next_key), next_key


@kernel
def _seed(rng: Rng, seed: int) -> None:
    """O'Neill's seed sequence, with a pool of four 32-bit words and the constants that NumPy uses."""
    key = np.uint64(0x43B0D7E5)
    for place in range(4):
        rng[place], key = _hashed(np.uint64(seed >> 32 * place if place < 2 else 0) & _LOW, key, 0x931E8875)
    for source in range(4):
        for target in range(4):
            if source != target:
                mixed, key = _hashed(rng[source], key, 0x931E8875)
                rng[target] = _folded(np.uint64(0xCA01F9DD) * rng[target] - np.uint64(0x4973F715) * mixed)
    pool, key = (rng[0], rng[1], rng[2], rng[3]), np.uint64(0x8B51F9DD)
    for place in range(3):
        low, key = _hashed(pool[2 * place % 4], key, 0x58F38DED)
        high, key = _hashed(pool[(2 * place + 1) % 4], key, 0x58F38DED)
        rng[place] = low | (high << np.uint64(32))
    rng[3] = 1
    for _ in range(12):
        word(rng)


@inlined
def word(rng: Rng) -> np.uint64:
    """64 random bits."""
    a, b, c, count = rng[0], rng[1], rng[2], rng[3]
    result: np.uint64 = a + b + count
    rng[0] = b ^ (b >> np.uint64(11))
    rng[1] = c + (c << np.uint64(3))
    rng[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    rng[3] = count + np.uint64(1)
    return result


@inlined
def high_below(bits: np.uint64, bound: int) -> int:
    """The high half of a word as a number in [0, bound), with a bias of at most bound / 2³²."""
    return np.int64(((bits >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def low_below(bits: np.uint64, bound: int) -> int:
    return high_below(bits << np.uint64(32), bound)


@inlined
def fraction(bits: np.uint64) -> float:
    """A word as a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def below(rng: Rng, bound: int) -> int:
    return high_below(word(rng), bound)


@inlined
def uniform(rng: Rng) -> float:
    return fraction(word(rng))


@kernel
def shuffle(items: NDArray[np.uint32], rng: Rng) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]
