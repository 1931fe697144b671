"""What has changed between a study's launches and this machine."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from tspdist.runner.provenance import installed_versions
from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.version import __version__, code_digest


def in_packages(launches: Sequence[StoredLaunch]) -> Iterator[str]:
    then: dict[str, set[str]] = defaultdict(set)
    for launch in launches:
        for package, version in launch.provenance.versions.items():
            then[package].add(version)
    now = installed_versions(then)
    for package in sorted(then, key=str.lower):
        yield from between(package, then[package], [now.get(package, "not installed")])
    if then["tspdist"] == {__version__}:
        digests = {launch.provenance.code for launch in launches}
        yield from between("tspdist's code", set(filter(None, digests)), [code_digest()])


def between(what: str, then: Collection[str], now: Collection[str]) -> Iterator[str]:
    if now and set(then) != set(now):
        yield f"{what}: {', '.join(sorted(then)) or 'not recorded'} then, {', '.join(sorted(now))} now"
