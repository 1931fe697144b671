"""Running the function `f` of a file mine.py that a test has written."""

from tests.harness import INLINE, rows

MINE = ("run", "algorithm=mine.py:f", "instance=gr17", "replications=1", "output=s", *INLINE)


def metric(name):
    return [dict(row["metrics"])[name] for row in rows("s")]
