"""A worker: it runs its queue of trials on one thread, and talks to the driver on another."""

import threading
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import partial

from tspdist.cluster.messages import Order, Piece, Shipment, WorkerReport
from tspdist.cluster.receiving import receive
from tspdist.cluster.task_queue import TaskQueue
from tspdist.execution.events import Failed, Returned
from tspdist.execution.solver_setup import threads_capped
from tspdist.execution.strategies.helpers import HelperAccess
from tspdist.execution.strategies.in_process import InProcess
from tspdist.execution.strategies.isolated import Isolated
from tspdist.execution.strategies.seam import Job, Strategy, Task, needs_isolation
from tspdist.problem.instance import Instance
from tspdist.processes.child import Echo
from tspdist.usercode.code import are_large

PARTING_SECONDS = 5.0


class Worker:
    def __init__(self, echo: Echo | None = None, may_isolate: bool = True) -> None:
        """Unless it `may_isolate` them in child processes, all trials run here, and have no limits."""
        self._queue = TaskQueue()
        self._instances: dict[str, Instance] = {}
        self._uninstalled: dict[str, str] = {}  # why this node has no copy of some code, by digest
        self._in_process = InProcess()
        self._isolated = Isolated(self._queue.take_back, echo)
        self._may_isolate = may_isolate
        self._thread = threading.Thread(target=self._work, name="tspdist-trials", daemon=True)
        self._thread.start()

    def exchange(self, order: Order, helpers: HelperAccess | None = None) -> WorkerReport:
        """Take an order, and answer when the queue runs low or there has been silence for long enough."""
        self._install(order.shipments)
        order.delivery.add_to(self._instances)
        if order.hung:
            self._isolated.end_hung(order.hung)
        self._queue.accept(order, [Task.of(job, self._instances, helpers) for job in order.jobs])
        if order.piece:
            lacks_file = self._lacks_more_after(order.piece)
            return self._queue.report(with_snapshot=order.snapshot)._replace(lacks_file=lacks_file)
        is_awaited = any(are_large(files) for _, files in order.shipments)  # by the node's other workers
        if not is_awaited:
            self._queue.wait_for_news(order.pace.report_seconds)
        return self._queue.report(with_snapshot=order.snapshot)

    def abandon(self) -> None:
        """End the thread when it next can, and at once any process that it waits for."""
        running = self._queue.abandon()
        self._in_process.abandon()
        self._isolated.abandon()
        if running is None or running.algorithm.program or self._strategy_for(running) is self._isolated:
            self._thread.join(PARTING_SECONDS)

    def _work(self) -> None:
        try:
            while first := self._queue.next_task(while_idle=self._in_process.release):
                self._run_from(first)
                del first  # and its instance
                if not self._queue:
                    self._in_process.tidy_up()
        finally:
            self._isolated.close()
            self._in_process.release()

    def _run_from(self, first: Task) -> None:
        strategy = self._strategy_for(first.job)
        tasks = [first]
        if room := strategy.room_beside(first):
            tasks += self._queue.take_more(room, partial(strategy.may_join, first))
        try:
            self._run(tasks, strategy)
        except Exception as error:  # as when no process can be started; without this thread, the study hangs
            self._queue.fail_taken(f"its worker could not run it: {error!r}")
        if room:
            self._queue.take_back(tasks)
        if first.job.limit.failures:
            self._queue.hand_back_after_a_failure()

    def _run(self, tasks: Sequence[Task], strategy: Strategy) -> None:
        job = tasks[0].job
        if obstacle := self._obstacle(job):
            self._queue.ended(obstacle)
            return
        is_users_code_here = job.algorithm.code and strategy is self._in_process
        with threads_capped(job.threads) if is_users_code_here else nullcontext():
            for end in strategy.run(tasks, self._queue):
                self._queue.ended(end)

    def _strategy_for(self, job: Job) -> Strategy:
        if self._may_isolate and needs_isolation(job.algorithm, job.limit):
            return self._isolated
        return self._in_process

    def _install(self, shipments: Iterable[Shipment]) -> None:
        for code, files in shipments:
            try:
                code.install(files)
            except OSError as error:
                self._uninstalled[code.digest] = f"cannot copy its code to {code.copy_root}: {error.strerror}"

    def _lacks_more_after(self, piece: Piece) -> bool:
        file = piece.file
        try:
            if piece.data or not (file.size or file.located()):
                receive(piece)
        except OSError as error:
            where = file.on_this_node.parent
            self._uninstalled[file.digest] = f"cannot copy {file.shown} to {where}: {error.strerror}. Set TMPDIR there"
            return False
        return not file.located()

    def _obstacle(self, job: Job) -> Failed | Returned | None:
        code, program = job.algorithm.shipped, job.algorithm.program
        if job.algorithm.fault:
            return Failed(job.trial_id, job.algorithm.fault)
        if code and code.digest in self._uninstalled:
            return Failed(job.trial_id, self._uninstalled[code.digest])
        for file in job.algorithm.files.values():
            if not file.located():
                error = self._uninstalled.get(file.digest)
                return Failed(job.trial_id, error) if error else Returned(job.trial_id, lacks_code=True)
        if program and not program.is_on_this_node:
            return Returned(job.trial_id, lacks_code=True)
        return None
