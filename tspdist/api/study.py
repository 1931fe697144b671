"""A study as Python sees it. Each method imports what it needs, so that none costs another's share."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tspdist.addresses import as_given
from tspdist.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from matplotlib.figure import Figure

    from tspdist.analysis.results import Results
    from tspdist.analysis.submitted import SubmissionReader
    from tspdist.store.contents.submissions import Submission
    from tspdist.store.folder import StudyFolder

MOST_SHOWN = 20  # lines of standings, in a notebook


class OneCall(NamedTuple):
    reader: "SubmissionReader"
    submission: "Submission"


@dataclass(frozen=True)
class Study:
    """A study's folder, at `path`. Each method reads it as it is now. For a bucket, `path` is a copy.

    One that a `Runner` gives shows the trials of that call alone, with the gaps that they have in the whole study.
    """

    path: Path
    _call: OneCall | None = field(default=None, repr=False, compare=False)

    def table(self) -> "pa.Table":
        """One row per finished trial, as it is stored."""
        return self._table(self._folder().columns)

    def trials(self) -> "pd.DataFrame":
        """The rows, with a column for each parameter and metric, and the report's `label`, `gap` and `gap_to`.

        A failed trial has no row, so rank by `standings`, and not by a `groupby` of these.
        """
        from tspdist.analysis.data_frames import trials_frame

        table = self._table(None)
        return trials_frame(self._results(table), table)

    def standings(self) -> "pd.DataFrame":
        """A line for each configuration, the best first.

        It has `algorithm`, `rank`, `mean_gap`, `mean_length`, `mean_seconds`, `trials` and `failed`, among others.
        What cannot win has NaN for its rank, and `not_ranked` says why. What has failed has no means either.
        """
        from tspdist.analysis.data_frames import standings_frame

        return standings_frame(self._results())

    def failures(self) -> "pd.DataFrame":
        """A line for each failed trial, with its `algorithm`, `instance`, `error`, `traceback` and `output`."""
        from tspdist.analysis.data_frames import failures_frame

        return failures_frame(self._results())

    def curves(self) -> "pd.DataFrame":
        """A line for each point of each trial's trace: the best `length` and `gap`, by `seconds` and `evaluations`."""
        from tspdist.analysis.data_frames import curves_frame
        from tspdist.analysis.results import READ

        table = self._table([*READ, "trace"])
        return curves_frame(self._results(table), table)

    def report(self) -> Path:
        """Write the report into the study's folder, in place of any earlier one, and give the path of its page."""
        from tspdist.report.build import write_report
        from tspdist.runner.mirrors.mirroring import report_attached
        from tspdist.runner.showing.notebook import console_here

        folder, console = self._folder(), console_here()
        with report_attached(folder, console, is_whole=not self._call):
            return write_report(folder, {}, console.say, of_a_call=self._call and self._results())

    def plot(self) -> "Figure":
        """The report's figure of the best gap so far against time."""
        from tspdist.report.build import convergence_figure
        from tspdist.runner.showing.notebook import show_figures

        show_figures()
        return convergence_figure(self._folder(), self._results())

    @property
    def winner(self) -> dict[str, Any]:
        """The parameters that the study's last tuning chose, with all those that it did not tune."""
        from tspdist.store.rows import parsed

        race = self._folder().last_tuning(damaged=[])
        if race is None:
            raise InputError(f"{self.path} holds no tuning, so it has no winner. See standings(), or use tspdist.tune")
        if race.winner is None:
            raise InputError(f"the tuning in {self.path} has no winner yet. tspdist.resume carries it on")
        return dict(parsed(race.winner.params))

    def _repr_html_(self) -> str:
        from tspdist.analysis.data_frames import standings_frame

        results = self._results()
        frame = standings_frame(results)
        lines = [f"{as_given(self.path)}: {results.trial_count:,} trials", *results.warnings()]
        if len(frame) > MOST_SHOWN:
            lines.append(f"These are the first {MOST_SHOWN} of {len(frame):,} configurations.")
        shown = frame.head(MOST_SHOWN).dropna(axis="columns", how="all")
        text = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        table = shown.to_html(index=False, na_rep="", float_format="{:.6g}".format)
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}{table}</div>'  # a name may hold dollar signs

    def _folder(self) -> "StudyFolder":
        from tspdist.store.bucket.copies import for_reading
        from tspdist.store.folder import StudyFolder

        return StudyFolder(for_reading(self.path))

    def _table(self, columns: list[str] | None) -> "pa.Table":
        if self._call:
            return self._call.reader.table(self._call.submission, columns)
        return self._folder().table(columns)

    def _results(self, table: "pa.Table | None" = None) -> "Results":
        from tspdist.analysis.results import READ, Results
        from tspdist.store.folder import StudyFolder

        rows = self._table(READ) if table is None else table.select(READ)
        if self._call:
            return self._call.reader.results(self._call.submission, rows)
        results = Results.of_rows(StudyFolder(self.path), rows)
        results.check_presentation()
        return results
