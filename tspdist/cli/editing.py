"""The commands that change which trials a study holds: `merge` and `forget`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from tspdist.addresses import as_given, command_on
from tspdist.analysis.choices import Choice, to_forget
from tspdist.analysis.status import status
from tspdist.errors import InputError
from tspdist.planning.overrides import as_filters
from tspdist.runner.mirrors.mirroring import sync_if_mirrored
from tspdist.runner.showing.console import Console, printable
from tspdist.runner.study_edits import forget_in, merge_into
from tspdist.store.bucket.copies import for_reading, for_writing, matching
from tspdist.store.bucket.layout import WHOLE
from tspdist.store.folder import StudyFolder
from tspdist.store.merging import Merged
from tspdist.store.study_info import is_study
from tspdist.store.study_parts import StudyPart

MOST_LINES = 20


def merge(arguments: Namespace, console: Console) -> int:
    sources = [for_reading(each, WHOLE) for pattern in arguments.dirs for each in matching(pattern)]
    target = for_writing(arguments.target, console.say)
    merged = merge_into(target, sources, partial(_tell, console=console), console.say)
    if not is_study(target):
        return 1
    found = status(StudyFolder(target))
    others = f", and {found.others:,} of other sweeps" if found.others else ""
    print(printable(f"{as_given(target)} has {found.done:,} of its sweep's {found.planned:,} trials{others}"))
    if found.done + found.counted_failures < found.planned:
        print(f"Merge the other shards, or run the rest: {command_on(target, 'resume')}")
    has_grown = any(each.added for each in merged)
    has_problems = any(each.problems for each in merged)
    return _follow(target, has_grown, console) or int(has_problems)


def _tell(source: StudyFolder, merged: Merged, console: Console) -> None:
    folder = as_given(source.location)
    counts = {
        "were there already": merged.held,
        "have been forgotten here": merged.forgotten,
        "are matched to another run of their reference, and left out": merged.unpaired,
    }
    rest = "".join(f"; {count:,} {what}" for what, count in counts.items() if count)
    print(printable(f"{folder}: {merged.added:,} trials added{rest}"), flush=True)
    if merged.differing:
        console.say(
            f"warning: {len(merged.differing):,} trials that no clock decides should be equal in both folders, but "
            "their tours differ. The study keeps its own. Look for an unseeded generator, or a library's version:"
            + "".join(f"\n  {line}" for line in merged.differing[:MOST_LINES])
        )
    for name in merged.earlier:
        console.say(f"warning: {folder} ran an earlier version of {name}, which the report marks as superseded")
    for name in merged.later:
        console.say(f"note: {folder} ran a later version of {name}, which supersedes the study's")
    for problem in merged.problems[:MOST_LINES]:
        console.say(f"error: left out: {problem}")
    if len(merged.problems) > MOST_LINES:
        console.say(f"error: and {len(merged.problems) - MOST_LINES:,} more, which `tspdist verify` lists")


def forget(arguments: Namespace, console: Console) -> int:
    study = StudyFolder(for_writing(arguments.dir, console.say)).location
    filters = as_filters(arguments.overrides)
    if not filters:
        raise InputError("say which trials to forget, such as node=lab3, launch=2 or starved=true")
    if arguments.dry_run:
        _print_choice(to_forget(StudyFolder(study), filters), "would move", study)
        return 0
    choice = forget_in(study, filters, console.say)
    if choice:
        _print_choice(choice, "moved", study)
    else:
        set_aside = as_given(StudyPart.SET_ASIDE.of(study))
        print(printable(f"an interrupted forget had chosen these trials; they have now moved to {set_aside}"))
    changed = choice is None or bool(choice.trial_ids)
    if changed:
        print(f"To run those of the last sweep again: {command_on(study, 'resume')}", flush=True)
    return _follow(study, changed, console)


def _print_choice(choice: Choice, verb: str, study: Path) -> None:
    for name, count in list(choice.counts.items())[:MOST_LINES]:
        print(printable(f"{count:9,}  {name}"))
    if len(choice.counts) > MOST_LINES:
        print(f"… and {len(choice.counts) - MOST_LINES:,} more cells")
    set_aside = as_given(StudyPart.SET_ASIDE.of(study))
    print(printable(f"{len(choice.trial_ids):,} of {choice.stored:,} trials {verb} to {set_aside}"))
    if choice.matched:
        print(
            f"{choice.matched:,} of them only because they are matched to the others' times, or start from their tours"
        )


def _follow(study: Path, changed: bool, console: Console) -> int:
    """Bring MLflow up to date with the change. Gives the exit status."""
    if changed and StudyFolder(study).report_page():
        console.say(f"note: the written report is out of date. Write it again: {command_on(study, 'report')}")
    signal = sync_if_mirrored(study, console)
    return 128 + signal if signal else 0
