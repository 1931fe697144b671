"""Changing which trials a study holds, without running any."""

from collections.abc import Callable, Sequence
from pathlib import Path

from tspdist.analysis.choices import Choice, to_forget
from tspdist.analysis.frame.filters import Filters
from tspdist.analysis.wording import described
from tspdist.errors import InputError, Say
from tspdist.store import forgetting
from tspdist.store.folder import StudyFolder
from tspdist.store.merging import Merged, Merger
from tspdist.store.writer import Store


def merge_into(
    target: Path, paths: Sequence[Path], tell: Callable[[StudyFolder, Merged], None], say: Say
) -> list[Merged]:
    """`tell` hears of each folder as soon as it is done."""
    for path in paths:  # before anything is written
        StudyFolder(path)
    found = []
    with Store.open(target, say) as store:
        merger = Merger(store)
        for path in paths:
            source = StudyFolder(path)
            try:
                merged = merger.add(source)
            except InputError as error:  # one damaged folder does not hold up the others
                merged = Merged(problems=[f"{error}. Nothing of this folder is added"])
            tell(source, merged)
            found.append(merged)
        store.write_best_of_sets()
    return found


def forget_in(study: Path, filters: Filters, say: Say) -> Choice | None:
    """None if the same filters had been given to a `forget` that was cut off, which is then only finished."""
    was_cut_off = forgetting.was_cut_off(study, described(filters))
    with Store.open(study, say) as store:  # which finishes it
        choice = None if was_cut_off else to_forget(StudyFolder(study), filters)
        if choice and choice.trial_ids:
            forgetting.note_forgetting(study, choice.trial_ids, choice.instance_ids, described(filters))
            store.upload()
            forgetting.finish_forgetting(study)
        store.write_best_of_sets()
    return choice
