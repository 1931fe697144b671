"""Random numbers inside kernels: the stream of NumPy's SFC64, with its state in an array of four words."""

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.toolkit.kernel import inlined, kernel

Rng = NDArray[np.uint64]


def seeded(seed: int) -> Rng:
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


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
