"""Until it is left, `get_context` and `log_metric` are about one trial, or one batch."""

from dataclasses import replace

from tspdist.execution.stopwatch import Stopwatch
from tspdist.solvers.interface import Context
from tspdist.usercode import context as users_context
from tspdist.usercode import metrics


class UsersScope:
    def __init__(self, context: Context, watch: Stopwatch, batch_size: int | None = None) -> None:
        self.context = replace(context, seconds_spent=watch.read) if context.budget.seconds else context
        self.metrics = metrics.enter(batch_size)
        self._is_entered = True
        users_context.enter(self.context)

    def leave(self) -> None:
        if self._is_entered:
            self._is_entered = False
            users_context.leave()
            metrics.leave()
