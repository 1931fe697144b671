"""The rows of a table of results: a set, or an instance that was named alone."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from tspdist.analysis.frame.baselines import Problem, bases_of, instance_label
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.store.contents.instance_copies import StoredSet

MOST_LISTED_MEMBERS = 200  # of a set; those of a larger one get no rows of their own anywhere


@dataclass(eq=False)
class Group:
    label: str
    problems: list[Problem]  # those that have trials
    stored: StoredSet | None = None

    @property
    def basis(self) -> str:
        return bases_of(self.problems)

    def runs(self, configuration: Configuration) -> list[Rows]:
        """Those on each of its instances that this configuration has run."""
        return [configuration.runs[problem] for problem in self.problems if problem in configuration.runs]

    def label_for(self, count: int) -> str:
        """When only so many of its instances count."""
        whole = len(self.stored.members) if self.stored else 1
        return self.label if count == whole else f"{self.label} ({count:,} of {whole:,})"


def set_groups(problems: Mapping[str, Problem], sets: Sequence[StoredSet]) -> list[Group]:
    namesakes = Counter((stored.name, stored.distance) for stored in sets)
    found = []
    for stored in sets:
        if members := [problems[key] for key in stored.members if key in problems]:
            telling_id = stored.id if namesakes[stored.name, stored.distance] > 1 else None
            found.append(Group(instance_label(stored.name, stored.distance, telling_id), members, stored))
    return found


def groups_of(problems: Mapping[str, Problem], sets: Sequence[Group], named_last: Collection[str]) -> list[Group]:
    """Smallest first. What the last sweep has named, by id, is always there; an older set only if it adds any."""
    found = [Group(problem.label, [problem]) for key, problem in problems.items() if key in named_last]
    covered = {group.problems[0] for group in found}
    last = [group for group in sets if group.stored and group.stored.id in named_last]
    older = [group for group in reversed(sets) if group not in last]
    for group in (*last, *older):
        if group in last or not covered.issuperset(group.problems):
            found.append(group)
            covered.update(group.problems)
    found += [Group(problem.label, [problem]) for problem in problems.values() if problem not in covered]
    return sorted(found, key=lambda group: (group.problems[0].n, group.label, group.problems[0].id))
