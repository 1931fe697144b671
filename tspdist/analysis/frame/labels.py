"""An algorithm's label: its name, and whatever tells it from the study's others of that name."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from tspdist.analysis.frame.stored_cells import Variant
from tspdist.execution.trial import canonical, shown
from tspdist.store.contents.history import Asked, Version
from tspdist.store.rows import parsed
from tspdist.usercode.data_files import DIGEST_SUFFIX

SUPERSEDED_MARK = "(superseded)"


def short_version(version: str) -> str:
    return version[:8]


def varying(settings: Collection[Mapping[str, Any]]) -> list[str]:
    """The keys whose values are not the same throughout. A file's hash only if its name does not tell it apart."""

    def different_values(*keys: str) -> int:
        return len({canonical([setting.get(key) for key in keys]) for setting in settings})

    def tells_more(key: str) -> bool:
        beside = [key.removesuffix(DIGEST_SUFFIX)] if key.endswith(DIGEST_SUFFIX) else []
        return different_values(key, *beside) > different_values(*beside)

    return list(filter(tells_more, dict.fromkeys(key for setting in settings for key in setting)))


def in_words(setting: Mapping[str, Any], keys: Iterable[str]) -> list[str]:
    return [f"{key}={shown(setting[key])}" for key in keys if key in setting]


def _usual_values(family: Collection[Variant], keys: Iterable[str]) -> dict[str, str]:
    """As JSON: those that over half of these settings have, as the base of an ablation does."""
    settings = [parsed(params) for params in {each.params for each in family}]
    commonest = {key: Counter(canonical(each.get(key)) for each in settings).most_common(1)[0] for key in keys}
    return {key: value for key, (value, count) in commonest.items() if 2 * count > len(settings)}


class Labels:
    def __init__(
        self,
        variants: Collection[Variant],
        asked: Sequence[Asked],
        superseded: Collection[Version],
        is_brief: bool = False,
    ) -> None:
        """A brief label leaves out the usual values. No two are then alike, as one of them shows where they differ."""
        self._superseded = superseded
        versions = {variant.version for variant in variants}
        self._names = names_by_folder([each for each in asked if each.version in versions])
        self._solvers: dict[str, set[str]] = defaultdict(set)
        families: dict[tuple[str, str], list[Variant]] = defaultdict(list)
        for variant in variants:
            name, solver = self.name(variant.version), variant.version.solver
            self._solvers[name].add(solver)
            families[name, solver].append(variant)
        self._keys = {key: varying([parsed(each.params) for each in family]) for key, family in families.items()}
        self._usual = {key: _usual_values(family, self._keys[key]) for key, family in families.items() if is_brief}
        self._edited = {key for key, family in families.items() if len({each.version for each in family}) > 1}

    def name(self, version: Version) -> str:
        """With its folder, if a file of the same name in another folder has run too."""
        return self._names.get(version, version.algorithm)

    def of_version(self, version: Version, parameters: Sequence[str] = ()) -> str:
        name = self.name(version)
        words = [name]
        if len(self._solvers[name]) > 1:
            words.append(f"solver={version.solver or 'unknown'}")
        words += parameters
        if (name, version.solver) in self._edited:
            words.append(f"version={short_version(version.version)}")
        if version in self._superseded:
            words.append(SUPERSEDED_MARK)
        return " ".join(words)

    def of(self, variant: Variant) -> str:
        version = variant.version
        family = (self.name(version), version.solver)
        usual = self._usual.get(family, {})
        params = dict.fromkeys(usual) | parsed(variant.params)  # a program's rows leave out those that are null
        keys = [key for key in self._keys.get(family, ()) if canonical(params.get(key)) != usual.get(key)]
        return self.of_version(version, in_words(params, keys))


def with_its_folder(text: str, version: Version, names: Mapping[Version, str]) -> str:
    """`text` begins with the name of this version's algorithm, and `names` are `names_by_folder`."""
    return names.get(version, version.algorithm) + text.removeprefix(version.algorithm)


def names_by_folder(asked: Sequence[Asked]) -> dict[Version, str]:
    """Of those from files: with as many folders as tell the file from others of its name."""
    files: dict[str, dict[Version, PurePath]] = defaultdict(dict)
    for each in asked:
        if each.file:
            files[each.version.algorithm].setdefault(each.version, PurePath(each.file))
    names: dict[Version, str] = {}
    for algorithm, paths in files.items():
        different = set(paths.values())
        depth = 1
        while len({path.parts[-depth:] for path in different}) < len(different):
            depth += 1
        function = algorithm.rpartition(":")[2]
        names |= {version: f"{PurePath(*path.parts[-depth:])}:{function}" for version, path in paths.items()}
    return names
