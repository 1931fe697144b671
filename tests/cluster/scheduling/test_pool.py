"""The pool's decisions, on a scripted cluster larger than any test machine."""

import cProfile
import math
import pickle
import pstats
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest

import tspdist
from tspdist.cluster.messages import Lost, Node, WorkerInfo, WorkerReport
from tspdist.cluster.scheduling import gpus
from tspdist.cluster.scheduling.backlog import Backlog
from tspdist.cluster.scheduling.orders import Terms
from tspdist.cluster.scheduling.pool import Pool
from tspdist.errors import RunError
from tspdist.execution.events import Died, Done, Failed, Saved
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.result import TRACE, TrialResult
from tspdist.execution.trial import Algorithm, Cell, Needs
from tspdist.solvers.interface import Budget
from tspdist.usercode.code import Code

INSTANCE = tspdist.load("uniform-5-1")
LENGTH = INSTANCE.length(range(5))


def cell(name, replications, needs=None, budget=None):
    return Cell(Algorithm(name, name, "1", "{}", "{}"), INSTANCE, budget or Budget(), 0, replications, needs or Needs())


class Scripted:
    """Each order is done by the next turn, in the seconds that its algorithm's name says."""

    single = elastic = False
    idle_seconds = 15

    def __init__(self, **nodes):
        self.all, self.placed, self.orders, self.owed, self.queued = nodes, {}, [], {}, {}
        self.gpus = {}

    def nodes(self):
        return self.all

    def start_worker(self, cpus, gpus):
        self.queued[worker := object()] = cpus
        self.gpus[worker] = gpus
        self.place()
        assert self.elastic or gpus or not any(self.gpus[each] == 0 for each in self.queued)
        return worker

    def place(self):
        """The newest first, which the pool must not rely on."""
        for worker, cpus in reversed(list(self.queued.items())):
            used = {name: sum(size for node, size in self.placed.values() if node == name) for name in self.all}
            fitting = [name for name in self.all if used[name] + cpus <= self.all[name].cpus]
            if node := next((name for name in fitting if self.gpus[worker] <= self.free_gpus(name)), None):
                self.placed[worker], self.owed[worker] = (node, self.queued.pop(worker)), WorkerInfo(node, node)

    def free_gpus(self, name):
        return self.all[name].gpus - sum(self.gpus[worker] for worker, (node, _) in self.placed.items() if node == name)

    def send(self, worker, order, helpers):
        self.orders.append((self.placed[worker], order.jobs, helpers))
        results = [
            TrialResult(np.arange(5), np.zeros(1, TRACE), LENGTH, 1, 1, float(job.algorithm.name), 0, "finished")
            for job in order.jobs
        ]
        events = [Done(job.trial_id, result, 0) for job, result in zip(order.jobs, results, strict=True)]
        self.owed[worker] = WorkerReport(events)

    def replies(self, timeout):
        self.at_once = [
            self.placed[worker][0] for worker, reply in self.owed.items() if isinstance(reply, WorkerReport)
        ]
        owed, self.owed = self.owed, {}
        return list(owed.items())

    def stop_worker(self, worker):
        assert self.placed.pop(worker, None) or self.queued.pop(worker)
        self.owed.pop(worker, None)


class Elastic(Scripted):
    elastic = True


def backlog_of(cells, stored):
    backlog = Backlog()
    backlog.add(cells, stored)
    return backlog


def turns(cluster, *cells, cap=None):
    backlog = backlog_of(cells, {})
    pool = Pool(cluster, backlog, Terms(most_cpus=cap), lambda text: None)
    for _ in range(5000):
        pool._adjusted = 0
        yield list(pool.turn())
        if not backlog.unfinished:
            return
    pytest.fail("it never finishes")


def test_short_trials_go_in_batches():
    cluster = Scripted(a=Node(2, 1e12))
    done = [outcome.trial.id for turn in turns(cluster, cell("0.001", 3000), cell("100", 6)) for outcome in turn]
    assert len(done) == len(set(done)) == 3006
    batches = [[job.algorithm.name for job in jobs] for _, jobs, _ in cluster.orders]
    assert all(batch == ["100"] for batch in batches if "100" in batch)
    assert max(map(len, batches)) > 300


def handed_out(cluster):
    return [job.algorithm.name for _, jobs, _ in cluster.orders for job in jobs]


def test_the_shortest_trials_go_in_stretches_that_keep_cells_abreast_and_skip_what_is_stored():
    cluster, cells = Scripted(a=Node(1, 1e12)), [cell("0.0", 9000), replace(cell("0.00", 9000), first=1, step=3)]
    stored = {each.id: dict.fromkeys(range(0, 9000, 7), 0.0) for each in cells}
    backlog = backlog_of(cells, stored)
    pool, done = Pool(cluster, backlog, Terms(), lambda text: None), []
    while backlog.unfinished:
        done += [outcome.trial for outcome in pool.turn()]
    for each in cells:
        ran = [trial.replication for trial in done if trial.cell is each]
        assert ran == [replication for replication in each.planned if replication % 7]
    stretches = [list(trials) for _, trials in groupby(done, lambda trial: trial.cell)]
    assert len(stretches) < 200
    assert max(abs(one[-1].replication - other[0].replication) for one, other in pairwise(stretches)) < 400


@pytest.mark.parametrize(
    "lie", [{"length": LENGTH - 1}, {"length": math.nan}, {"tour": np.zeros(5, np.int32)}], ids=str
)
def test_one_false_result_among_many_that_are_measured_together_fails_alone(lie):
    class Lying(Scripted):
        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            events = self.owed[worker].events
            if len(events) > 20 and not liars:
                liars.append(events[10].trial_id)
                events[10] = events[10]._replace(result=replace(events[10].result, **lie))

    liars = []
    ends = [outcome.event for turn in turns(Lying(a=Node(1, 1e12)), cell("0.0", 300)) for outcome in turn]
    assert [end.trial_id for end in ends if isinstance(end, Failed)] == liars != []
    assert len({end.trial_id for end in ends}) == len(ends) == 300


def test_within_a_replication_the_longest_go_first():
    cluster = Scripted(a=Node(1, 1e12))
    list(turns(cluster, cell("2", 4), cell("100", 4), cell("20", 4)))
    assert handed_out(cluster)[3:] == ["100", "20", "2"] * 3


@pytest.mark.parametrize("needs", [Needs(), Needs(threads=2), Needs(memory=2**30), Needs(processes=2)])
def test_half_a_study_has_half_of_each_cell(needs):
    cluster, budget = Scripted(a=Node(4, 1e12)), Budget(seconds=5.0)
    list(turns(cluster, cell("5", 40, budget=budget), cell("5.0", 40, needs, budget), cell("5.00", 80, budget=budget)))
    half = handed_out(cluster)[:80]
    assert [half.count(name) for name in ("5", "5.0", "5.00")] == pytest.approx([20, 20, 40], abs=2)


def test_actors_have_the_size_of_their_trials_and_too_large_a_wish_gets_the_largest_node():
    cluster = Scripted(a=Node(4, 1e12), b=Node(3, 1e12))
    list(turns(cluster, cell("1", 9), cell("2", 9, Needs(threads=2)), cell("3", 2, Needs(threads=64))))
    sizes = {(job.algorithm.name, size, job.threads) for (_, size), jobs, _ in cluster.orders for job in jobs}
    assert sizes == {("1", 1, 1), ("2", 2, 2), ("3", 4, 4)}


@pytest.mark.parametrize(("trials", "cap", "asked"), [(50, None, 50), (50, 3, 3), (5_000, None, 128)])
def test_an_empty_cluster_is_asked_for_the_workers_that_the_trials_could_use(trials, cap, asked):
    cluster = Elastic()
    running = turns(cluster, cell("9", trials), cap=cap)
    for _ in range(3):
        next(running)
    assert len(cluster.queued) == asked


def test_a_request_that_is_met_in_part_is_used_and_shrinks_with_the_work():
    cluster, done = Elastic(), []
    for number, outcomes in enumerate(turns(cluster, cell("9", 300), cell("9.0", 20, Needs(processes=30)))):
        if number in (3, 10):
            cluster.all[f"node {number}"] = Node(4, 1e12)
            cluster.place()
        done += outcomes
    assert len({outcome.trial.id for outcome in done}) == len(done) == 320
    assert {outcome.host for outcome in done} == {"node 3", "node 10"}
    assert not cluster.queued


@pytest.mark.parametrize("needs", [Needs(), Needs(memory=2**30)])
def test_a_turn_looks_only_at_the_workers_that_have_answered(needs):
    def calls_in_a_turn(workers):
        cluster = Scripted(a=Node(workers, 1e15))
        pool = Pool(cluster, backlog_of([cell("900", 100_000, needs)], {}), Terms(), print)
        while len(cluster.orders) < 3 * workers:
            pool._adjusted = 0
            list(pool.turn())
        cluster.replies = lambda _: [cluster.owed.popitem()]
        list(pool.turn())
        pool._adjusted, profile = math.inf, cProfile.Profile()
        assert len(profile.runcall(lambda: [outcome for _ in range(5) for outcome in pool.turn()])) == 5
        return pstats.Stats(profile).total_calls

    assert calls_in_a_turn(400) < 1.2 * calls_in_a_turn(20)


def test_large_trials_do_not_share_a_node_beyond_its_memory():
    cluster = Scripted(small=Node(4, 5e9), large=Node(4, 13e9))
    most = {"small": 0, "large": 0}
    for _ in turns(cluster, cell("9", 20, Needs(memory=6 * 10**9))):
        most = {name: max(count, cluster.at_once.count(name)) for name, count in most.items()}
    assert most == {"small": 0, "large": 2}


def test_a_trial_too_large_for_every_node_is_tried_alone():
    cluster = Scripted(a=Node(4, 1e9))
    assert {len(turn) for turn in turns(cluster, cell("9", 5, Needs(memory=10**10)))} == {0, 1}


def test_helpers_are_lent_all_at_once():
    cluster = Scripted(a=Node(4, 1e12), b=Node(3, 1e12))
    list(turns(cluster, cell("5", 10, Needs(processes=3)), cell("1", 10)))
    assert {(jobs[0].algorithm.name, len(helpers)) for _, jobs, helpers in cluster.orders} == {("5", 2), ("1", 0)}


def test_only_the_guilty_trial_of_a_batch_is_failed():
    class Crashing(Scripted):
        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            if any(job.trial_id == guilty for job in order.jobs):
                self.owed[worker] = Lost("its process ended")

    quick = cell("0.001", 300)
    guilty = backlog_of([quick], {quick.id: dict.fromkeys(range(40), 0.0)}).take(quick).id
    outcomes = [outcome for turn in turns(Crashing(a=Node(2, 1e12)), quick) for outcome in turn]
    assert len(outcomes) == 300
    assert [outcome.trial.id for outcome in outcomes if isinstance(outcome.event, Failed)] == [guilty]


def test_a_lost_batch_runs_one_by_one_while_other_workers_get_whole_batches():
    class LosesOne(Scripted):
        lost = frozenset()

        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            if len(order.jobs) > 50 and not self.lost:
                self.lost, self.owed[worker] = {job.trial_id for job in order.jobs}, Lost("its process ended")
                self.orders.clear()

    cluster = LosesOne(a=Node(4, 1e12))
    done = [outcome.trial.id for turn in turns(cluster, cell("0.01", 3000)) for outcome in turn]
    assert len(done) == len(set(done)) == 3000
    assert {len(jobs) for _, jobs, _ in cluster.orders if cluster.lost & {job.trial_id for job in jobs}} == {1}


def test_a_lost_trial_does_not_hold_up_a_worker_that_has_others():
    class KeepsOne(Scripted):
        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            self.owed[worker] = WorkerReport(self.owed[worker].events[1:])

    cluster = KeepsOne(a=Node(1, 1e12))
    backlog = backlog_of([quick := cell("0.01", 3000, budget=Budget(seconds=0.01))], {})
    pool = Pool(cluster, backlog, Terms(), print)
    while not cluster.orders:
        list(pool.turn())
    backlog.put_back(lost := backlog.take(quick), alone=True)
    list(pool.turn())
    jobs = cluster.orders[1][1]
    assert len(jobs) > 50
    assert lost.id not in {job.trial_id for job in jobs}


def test_the_time_left_comes_from_each_cell_s_own_trials():
    slow, timed = cell("10", 10), cell("1", 4, budget=Budget(seconds=25.0))
    backlog = backlog_of([slow, timed], {slow.id: {0: 8.0, 1: 12.0}})
    assert backlog.cpu_seconds_left() == pytest.approx(8 * 10 + 4 * 25, rel=1e-3)


def test_users_files_go_once_to_each_node():
    class Counting(Scripted):
        shipped = ()

        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            assert b"weights" not in pickle.dumps(order.jobs)
            self.shipped += (self.placed[worker][0],) * len(order.shipments)

    code, cluster = Code.of({"w": b"weights" * 10_000}, "/", "/"), Counting(a=Node(3, 1e12), b=Node(2, 1e12))
    list(turns(cluster, Cell(Algorithm("9", "9", "1", "{}", "{}", code), INSTANCE, Budget(), 0, 40)))
    assert sorted(cluster.shipped) == ["a", "b"]


def test_a_worker_that_proves_slow_is_told_to_hand_trials_back():
    class OneSlow(Scripted):
        kept = ()

        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            self.kept += () if order.keep is None else (order.keep,)
            if self.placed[worker][0] == "slow":  # it gets through one trial a turn
                self.held = [*getattr(self, "held", ()), *self.owed[worker].events]
                first = self.held.pop(0)
                self.owed[worker] = WorkerReport([first._replace(result=replace(first.result, seconds=0.1))])

    timed = cell("0.01", 3000)
    cluster, backlog = (
        OneSlow(quick=Node(1, 1e12), slow=Node(1, 1e12)),
        backlog_of([timed], {timed.id: dict.fromkeys(range(500), 0.01)}),
    )
    pool = Pool(cluster, backlog, Terms(), print)
    for _ in range(3):
        list(pool.turn())
    assert len(cluster.held) > 100
    assert cluster.kept == (pytest.approx(12, abs=2),)


def until_finished(pool, backlog):
    events = []
    for _ in range(500):
        pool._adjusted = 0
        events += pool.turn()
        if not backlog.unfinished:
            return events
    pytest.fail("it never finishes")


def test_cells_are_taken_at_any_time_and_none_is_held_once_it_has_ended():
    reference = cell("2", 4)
    backlog = backlog_of([reference, replace(cell("3", 4), reference=reference)], {})
    pool = Pool(Scripted(a=Node(2, 1e12)), backlog, Terms(), print)
    events = []
    while len(events) < 3:
        events += pool.turn()
    backlog.add([cell("1", 2)], {})
    events += until_finished(pool, backlog)
    ran = sorted((each.trial.cell.algorithm.name, each.trial.replication) for each in events)
    assert ran == [(name, k) for name, count in (("1", 2), ("2", 4), ("3", 4)) for k in range(count)]
    assert (backlog.planned, backlog.cpu_seconds_left()) == (10, pytest.approx(0, abs=1e-9))
    assert not any(each.trial.cell.id in backlog for each in events)


def test_a_few_trials_pass_many_but_no_stream_of_them_holds_those_up_for_ever():
    backlog, names = backlog_of([cell("9", 50)], {}), []
    for number in range(100):
        backlog.add([cell(f"1.{number:03}", 1)], {})
        (shape,) = backlog.due()
        names.append(backlog.take(backlog.next_cell(shape)).cell.algorithm.name)
    assert names[0] == "1.000" and names.count("9") == 50


def test_limit_failures_withholds_a_configuration_and_what_is_matched_to_it():
    class FailsOne(Scripted):
        def send(self, worker, order, helpers):
            super().send(worker, order, helpers)
            events = zip(order.jobs, self.owed[worker].events, strict=True)
            self.owed[worker] = WorkerReport(
                [Failed(job.trial_id, "no") if job.algorithm.name == "2" else done for job, done in events]
            )

    limit = ResourceLimit(failures=3)
    failing, sound = (replace(cell(name, 20), limit=limit) for name in "24")
    backlog = backlog_of([failing, replace(cell("3", 20), reference=failing, limit=limit), sound], {})
    events = until_finished(Pool(FailsOne(a=Node(1, 1e12)), backlog, Terms(), print), backlog)
    assert Counter(each.trial.cell.algorithm.name for each in events) == {"2": 3, "3": 3, "4": 20}
    assert (backlog.planned, backlog.withheld) == (26, 34)


class Mortal(Scripted):
    """Each attempt meets the next of its `fates`, and succeeds once there are none."""

    def __init__(self, fates, **nodes):
        super().__init__(**nodes)
        self.fates = list(fates)

    def send(self, worker, order, helpers):
        super().send(worker, order, helpers)
        if self.fates:
            (job,) = order.jobs
            death = Died(job.trial_id, "signal SIGSEGV", "last words")
            self.owed[worker] = {
                "worker dies": Lost("its process ended"),
                "child dies": WorkerReport([death]),
                "saves and dies": WorkerReport([Saved(job.trial_id, {}), death]),
                "compiles": WorkerReport([death._replace(cause="past its limit", by_compiling=True)]),
            }[self.fates.pop(0)]


@pytest.mark.parametrize(
    ("fates", "error"),
    [
        (["child dies", "worker dies"], None),
        (["child dies", "worker dies", "child dies"], "its worker died 3 times"),
        (["child dies", "child dies", "saves and dies", "child dies"], None),
        (["compiles", "child dies", "child dies"], None),
        (["compiles", "compiles"], "past its limit"),
    ],
)
def test_deaths_of_a_worker_and_of_its_child_count_alike_until_a_checkpoint(fates, error):
    cluster = Mortal(fates, a=Node(1, 1e12))
    *_, last = [each.event for turn in turns(cluster, cell("1", 1)) for each in turn]
    assert not cluster.fates
    if error:
        assert last.error.startswith(error) and last.output == "last words"
    else:
        assert isinstance(last, Done)


def until(pool, condition):
    for _ in range(2_000):
        list(pool.turn())
        pool._adjusted = 0.0
        if condition():
            return
    raise AssertionError("it never happened")


@pytest.mark.parametrize("most_cpus", [None, 5])
def test_workers_without_a_gpu_make_room_for_those_with_one_and_keep_the_other_cpus(most_cpus):
    cluster, backlog = Scripted(gpu=Node(4, 1e12, gpus=1), plain=Node(4, 1e12)), Backlog()
    pool = Pool(cluster, backlog, Terms(most_cpus), print)

    def sizes():
        return Counter(cluster.gpus[worker] for worker in cluster.placed)

    backlog.add([cell("1", 100_000)], {})
    until(pool, lambda: sizes() == {0: most_cpus or 8})
    backlog.add([gpu := cell("2", 200, Needs(gpus=0.5))], {})
    until(pool, lambda: sizes() == {0.5: 2, 0: (most_cpus or 8) - 2})
    until(pool, lambda: gpu.id not in backlog and sizes() == {0: most_cpus or 8})
    assert {node for (node, _), jobs, _ in cluster.orders if any(job.needs.gpus for job in jobs)} == {"gpu"}


@pytest.mark.parametrize("elastic", [False, True])
def test_without_a_gpu_one_is_asked_for_and_the_wait_ends_once_all_else_is_done(monkeypatch, elastic):
    for name in ("NOTE_AFTER_SECONDS", "PATIENCE_SECONDS", "AUTOSCALER_PATIENCE_SECONDS"):
        monkeypatch.setattr(gpus, name, 0)
    cluster, backlog, said = Scripted(plain=Node(2, 1e12)), Backlog(), []
    cluster.elastic = elastic
    backlog.add([cell("1", 50), cell("2", 3, Needs(gpus=1))], {})
    with pytest.raises(RunError, match="no node has a GPU"):
        until(Pool(cluster, backlog, Terms(nodes_may_join=True), said.append), lambda: False)
    assert (backlog.unfinished, len(said)) == (3, 1)
    assert [cluster.gpus[worker] for worker in cluster.queued] == [1] * 3 * elastic
