"""Workers that only keep the time, for the real driver to schedule. They answer by the rules of the real `Worker`."""

import heapq
import itertools
import pickle
import random
import time
from collections import deque

import numpy as np

from tspdist.cluster.messages import Lost, Node, WorkerInfo, WorkerReport
from tspdist.cluster.ray.backend import MOST_REPLIES
from tspdist.execution.events import Done, Returned
from tspdist.execution.result import TRACE, TrialResult

NODE_CPUS = 64
LATENCY_SECONDS = (0.001, 0.02)  # each way
START_SECONDS = (1.0, 3.0)
STRAGGLERS, SLOWDOWN = 0.02, 3  # so many of the workers are so much slower
LIFE_SECONDS = 10_000  # on average


class _Worker:
    def __init__(self, now, chance):
        self.slowdown = SLOWDOWN if chance.random() < STRAGGLERS else 1
        self.dies, self.stopped = now + chance.expovariate(1 / LIFE_SECONDS), False
        self.queue = deque()  # (trial id, start, end)


class SimulatedCluster:
    """It runs in real time, in the driver's process, and uses up `call_seconds` of CPU for each call, as Ray does."""

    single = elastic = False
    idle_seconds = 15.0

    def __init__(self, workers, call_seconds, seed=0):
        self._nodes = {f"node{number}": Node(NODE_CPUS, 1e12) for number in range(workers // NODE_CPUS)}
        self._workers, self._call_seconds, self._chance = workers, call_seconds, random.Random(seed)
        self._replies, self._serials = [], itertools.count()
        self._worked, self._first, self._last, self.losses = 0.0, float("inf"), 0.0, 0

    def nodes(self):
        return self._nodes

    def _answer(self, at, worker, reply):
        heapq.heappush(self._replies, (at + self._chance.uniform(*LATENCY_SECONDS), next(self._serials), worker, reply))

    def start_worker(self, cpus, gpus):
        now, node = time.monotonic(), self._chance.choice(list(self._nodes))
        worker = _Worker(now, self._chance)
        self._answer(now + self._chance.uniform(*START_SECONDS), worker, WorkerInfo(node, node))
        return worker

    def send(self, worker, order, helpers):
        until = time.perf_counter() + self._call_seconds
        pickle.dumps(order, protocol=5)
        now, queue, events = time.monotonic() + self._chance.uniform(*LATENCY_SECONDS), worker.queue, []
        for instance in order.delivery.instances:
            self._tour = np.arange(instance.n, dtype=np.int32)
            self._length = instance.length(self._tour)
            self._trace = np.array([(1.0, 1, self._length)], TRACE)
        self._collect(queue, now, events)
        for job in order.jobs:
            start = queue[-1][2] if queue else now
            queue.append((job.trial_id, start, start + worker.slowdown * self._chance.uniform(0.9, 1.1)))
        while len(queue) > 1 and now - queue[0][1] > order.pace.hold_seconds:
            events.append(Returned(queue.pop()[0]))
        while order.keep is not None and len(queue) > 1 + order.keep:
            events.append(Returned(queue.pop()[0]))
        hands_back = any(isinstance(event, Returned) for event in events)
        runs_low = -1 if order.last else (len(queue) - 1) // 2
        at = min(now + order.pace.report_seconds, queue[runs_low][2]) if queue and not hands_back else now
        self._collect(queue, at, events)
        if at > worker.dies:
            self.losses += 1
            self._answer(at, worker, Lost("simulated"))
        else:
            self._worked += sum(event.result.seconds for event in events if isinstance(event, Done))
            running, seconds = (queue[0][0], at - queue[0][1]) if queue else (None, 0.0)
            self._answer(at, worker, WorkerReport(events, running, seconds, occupied_seconds=seconds))
        while time.perf_counter() < until:
            pass

    def _collect(self, queue, now, events):
        while queue and queue[0][2] <= now:
            trial_id, start, end = queue.popleft()
            result = TrialResult(self._tour, self._trace, self._length, 1, 1, end - start, end - start, "finished")
            self._first, self._last = min(self._first, start), max(self._last, end)
            events.append(Done(trial_id, result, time.time()))

    def replies(self, timeout):
        due = self._replies[0][0] - time.monotonic() if self._replies else timeout
        time.sleep(max(0.0, min(timeout, due)))
        found, now = [], time.monotonic()
        while self._replies and self._replies[0][0] <= now and len(found) < MOST_REPLIES:
            _, _, worker, reply = heapq.heappop(self._replies)
            found += [] if worker.stopped else [(worker, reply)]
        return found

    def stop_worker(self, worker):
        worker.stopped = True

    def close(self):
        pass

    def busy(self):
        """The time in trials that were stored, over all workers from the first trial's start to the last one's end."""
        return self._worked / (self._workers * (self._last - self._first))
