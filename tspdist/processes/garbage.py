"""For the processes in which only our own code runs."""

import gc

GC_THRESHOLD = 100_000  # new objects


def collect_seldom() -> None:
    """At Python's 700, a large plan, a queue of trials or a library's import is searched for cycles again and again."""
    gc.set_threshold(GC_THRESHOLD)
