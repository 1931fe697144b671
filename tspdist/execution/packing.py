"""Events as plain values, for another process. Pickling their objects would cost as much as a short trial."""

from dataclasses import fields
from operator import attrgetter
from typing import Any

import numpy as np

from tspdist.execution.events import BatchEnded, Done, End, Note
from tspdist.execution.result import TRACE, TrialResult, quickly

_CITY = np.dtype(np.int32)
_beside_the_arrays = attrgetter(*(field.name for field in fields(TrialResult)[2:]))


def packed(event: End | Note) -> Any:
    if isinstance(event, Done):
        trial_id, result, finished_at, output = event
        tour = np.asarray(result.tour, _CITY).tobytes()
        return trial_id, finished_at, output, tour, result.trace.tobytes(), _beside_the_arrays(result)
    if isinstance(event, BatchEnded):
        return event._replace(ends=list(map(packed, event.ends)))
    return event


def unpacked(event: Any) -> Any:
    if type(event) is tuple:
        trial_id, finished_at, output, tour, trace, rest = event
        result = TrialResult(np.frombuffer(tour, _CITY), np.frombuffer(trace, TRACE), *rest)
        return quickly(Done, (trial_id, result, finished_at, output))
    if isinstance(event, BatchEnded):
        return event._replace(ends=list(map(unpacked, event.ends)))
    return event
