"""The field's generated test sets, made by their published recipes."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance

KOOL_MEMBERS = 10_000
KOOL_SET = re.compile(r"kool-([0-9]{1,9})")
_KOOL_MEMBER = re.compile(r"kool-([0-9]{1,9})-([0-9]{1,9})")
_KOOL_MOST_CITIES = 10_000
_KOOL_BLOCK = 100  # members that are drawn at once
_kool_states: dict[int, list[Any]] = {}  # by size: the stream at the start of each block

_DIMACS_SIZES = {"1k": 1_000, "3k": 3_162, "10k": 10**4, "31k": 31_623, "100k": 10**5, "316k": 316_228, "1M": 10**6}
_DIMACS = re.compile(rf"([EC])({'|'.join(_DIMACS_SIZES)})\.([0-9]{{1,6}})")
_MODULUS, _SIDE = 10**9, 10**6


def is_published(name: str) -> bool:
    return bool(_KOOL_MEMBER.fullmatch(name) or _DIMACS.fullmatch(name))


def generate_published(name: str) -> Instance:
    if parts := _DIMACS.fullmatch(name):
        n, number = _DIMACS_SIZES[parts[2]], int(parts[3])
        stream = _subtractive_stream(10 * n + number if number else n)
        points = _dimacs_uniform(stream, n) if parts[1] == "E" else _dimacs_clustered(stream, n)
        return Instance.from_coordinates(points, name, rule="EUC_2D")
    parts = _KOOL_MEMBER.fullmatch(name)
    assert parts is not None
    n, number = int(parts[1]), int(parts[2])
    if not 1 <= n <= _KOOL_MOST_CITIES or number >= KOOL_MEMBERS:
        raise InputError(
            f"{name}: Kool's sets may have 1 to {_KOOL_MOST_CITIES:,} cities, and have members 0 to {KOOL_MEMBERS - 1}"
        )
    return Instance.from_coordinates(_kool_block(n, number // _KOOL_BLOCK)[number % _KOOL_BLOCK], name)


@lru_cache(maxsize=4)
def _kool_block(n: int, block: int) -> Floats:
    """Kool, van Hoof and Welling draw all 10,000 from one stream, which NumPy keeps the same for good."""
    stream = np.random.RandomState(1234)
    states = _kool_states.setdefault(n, [stream.get_state()])
    for current in range(min(block, len(states) - 1), block + 1):
        stream.set_state(states[current])
        points = stream.uniform(size=(_KOOL_BLOCK, n, 2))
        if current + 1 == len(states):
            states.append(stream.get_state())
    return points


def _subtractive_stream(seed: int) -> Iterator[float]:
    """Knuth's subtractive generator, as the DIMACS Challenge seeds it."""
    state = [0] * 55
    state[0] = last = seed
    following = 1
    for step in range(1, 55):
        state[21 * step % 55] = following
        last, following = following, (last - following) % _MODULUS
    a, b, dropped = 0, 24, 0
    while True:
        a, b = (a - 1) % 55, (b - 1) % 55
        state[a] = (state[a] - state[b]) % _MODULUS
        if dropped < 165:
            dropped += 1
        else:
            yield state[a] / _MODULUS


def _dimacs_uniform(stream: Iterator[float], n: int) -> Floats:
    return np.floor(_SIDE * np.fromiter(stream, np.float64, 2 * n)).reshape(n, 2)


def _dimacs_clustered(stream: Iterator[float], n: int) -> Floats:
    centres, points = _dimacs_uniform(stream, n // 100).tolist(), []
    for _ in range(n):
        x, y = centres[int(next(stream) * len(centres))]
        squared = 1.0
        while squared >= 1.0:  # Marsaglia's polar method
            first, second = 2 * next(stream) - 1, 2 * next(stream) - 1
            squared = first * first + second * second
        scale = _SIDE * math.sqrt(-2 * math.log(squared) / squared) / math.sqrt(n)
        points.append((x + int(second * scale), y + int(first * scale)))
    return np.array(points)
