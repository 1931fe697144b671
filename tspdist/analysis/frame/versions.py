"""Which versions of an algorithm a later one has superseded."""

from collections import defaultdict
from collections.abc import Mapping

from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.stored_cells import Variant
from tspdist.execution.trial import canonical
from tspdist.store.contents.history import Asked, Version, superseded
from tspdist.store.rows import parsed
from tspdist.usercode.programs.program import EXTERNAL

_LAUNCH_SECONDS = 1e-6  # so that launches within one second keep their order


def superseded_versions(last_launches: Mapping[Variant, int], records: Records) -> set[Version]:
    """`last_launches` has all that the study has run, with or without a result. Only those supersede."""
    times = {launch.number: launch.start_time for launch in records.launches}
    recorded = defaultdict(list)
    for each in records.history.asked:
        recorded[each.version].append(each)
    lines: dict[str, set[Asked]] = defaultdict(set)
    for variant, launch in last_launches.items():
        by_its_launch = Asked(variant.version, times.get(launch, 0.0) + launch * _LAUNCH_SECONDS)
        lines[_program(variant)].update(recorded.get(variant.version) or [by_its_launch])
    return set().union(*map(superseded, lines.values()))


def _program(variant: Variant) -> str:
    """Other programs may share this name, and then are not versions of each other."""
    if variant.version.algorithm != EXTERNAL:
        return ""
    return canonical(parsed(variant.params).get("command"))
