"""`instances list|show|fetch|generate`."""

import fnmatch
import math
from argparse import Namespace
from pathlib import Path
from statistics import fmean

from tspdist.api.functions import load_set
from tspdist.cli.text_tables import number, print_table
from tspdist.errors import FetchError, InputError, require_fetched, suggestion
from tspdist.execution.result import gap
from tspdist.formats.options import read_options
from tspdist.formats.tour_files import read_tour
from tspdist.formats.tsplib import instance_text
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.runner.showing.console import Console, printable
from tspdist.sources import catalogue, fetching, generators, loading
from tspdist.sources.doubts import warn_of_repeats
from tspdist.sources.published_generators import is_published
from tspdist.sources.set_names import is_set_name


def instances(arguments: Namespace, console: Console) -> int:
    for option, value, action in (
        ("tour", "tour", "show"),
        ("bound", "bound", "show"),
        ("from", "origin", "fetch"),
        ("output", "output", "generate"),
    ):
        if getattr(arguments, value) and arguments.action != action:
            raise InputError(f"--{option} goes with `tspdist instances {action}`")
    return {"list": _list, "show": _show, "fetch": _fetch, "generate": _generate}[arguments.action](arguments, console)


def _matching(patterns: list[str]) -> list[catalogue.CatalogueEntry]:
    entries = catalogue.entries()
    found: dict[str, catalogue.CatalogueEntry] = {}
    for pattern in (name for word in patterns or ["*"] for name in word.split(",")):
        if not (names := fnmatch.filter(entries, pattern)):
            raise InputError(f"the catalogue has no '{pattern}'.{suggestion(pattern, entries)}")
        found |= {name: entries[name] for name in names}
    return list(found.values())


def _list(arguments: Namespace, console: Console) -> int:
    rows = []
    for entry in sorted(_matching(arguments.words), key=lambda entry: (entry.n, entry.name)):
        where = "generated" if not entry.file else "here" if fetching.locate(entry) else "to fetch"
        optimum = "-" if entry.optimum is None else number(entry.optimum)
        rows.append((entry.name, str(entry.n), entry.kind, optimum, where if entry.id else "not supported"))
    print_table(("name", "cities", "kind", "optimum", "file"), rows, "<><><")
    return 0


def _show(arguments: Namespace, console: Console) -> int:
    if not arguments.words:
        raise InputError("name the instance: tspdist instances show berlin52")
    source, options = arguments.words[0], {}
    for word in arguments.words[1:]:
        key, equals, value = word.partition("=")
        if not equals or not (key == "distance" or key.startswith("read.")):
            raise InputError(f"show takes one instance, distance=… and read.KEY=…, not '{word}'")
        options[key.removeprefix("read.")] = value
    distance, read = options.pop("distance", "auto"), read_options(options)
    found = loading.load_any(source, distance, read)
    if isinstance(found, InstanceSet) and arguments.tour:
        found = loading.load(source, distance, read)  # which refuses a set, and says how to name a member
    if isinstance(found, InstanceSet):
        warn_of_repeats(found)
    facts = _set_facts(found, arguments) if isinstance(found, InstanceSet) else _facts(found, arguments, console)
    for key, fact in facts.items():
        for place, line in enumerate(fact if isinstance(fact, tuple) else (fact,)):
            print(printable(f"{'' if place else key:9} {line}"))
    return 0


def _lower_bound(instance: Instance) -> float:
    from tspdist.solvers.exact.lower_bound import lower_bound  # which loads Numba

    return lower_bound(instance)


def _exactly(length: float) -> str:
    return number(length) if length.is_integer() else repr(length)


def _facts(instance: Instance, arguments: Namespace, console: Console) -> dict[str, object]:
    facts: dict[str, object] = {"name": instance.name, "cities": instance.n, "distances": instance.rule}
    facts |= {"kind": "symmetric" if instance.symmetric else "asymmetric", "id": instance.id}
    facts["read as"] = instance.read_as
    facts["optimum"] = "unknown" if instance.optimum is None else number(instance.optimum)
    if instance.optimum is None and instance.best_known is not None:
        facts["best known"] = f"{_exactly(instance.best_known)}, which is not proved to be optimal"
    if marks := instance.forbidden:
        count = int((instance.matrix >= marks.mark).sum())
        facts["forbidden"] = f"{count:,} of the trips, at {marks.mark:g} or more"
    tour = read_tour(arguments.tour, instance.n) if arguments.tour else None
    if (bound := _lower_bound(instance) if arguments.bound else None) is not None:
        facts["bound"] = _exactly(bound)
    if tour is not None:
        length = instance.length(tour)
        if trips := instance.forbidden_trips(tour):
            console.say(f"warning: the tour takes {trips} of the forbidden trips")
        if (above := gap(length, instance.optimum)) is not None:
            facts["gap"] = f"{above:.2f}%"
        elif (above := gap(length, instance.best_known)) is not None:
            facts["gap"] = f"{above:.2f}% to the best known length"
        if (above := gap(length, bound)) is not None:
            facts["guarantee"] = f"at most {math.ceil(100 * above) / 100:.2f}% above the optimum"
        facts["length"] = _exactly(length)
    return facts


def _set_facts(members: InstanceSet, arguments: Namespace) -> dict[str, object]:
    require_fetched(members.unfetched)
    sizes = sorted({member.n for member in members})
    facts: dict[str, object] = {"name": members.name, "instances": len(members)}
    facts["cities"] = sizes[0] if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"
    facts["distances"] = ", ".join(sorted({member.rule for member in members}))
    facts["kind"] = " and ".join(sorted({"symmetric" if member.symmetric else "asymmetric" for member in members}))
    if len(accounts := {member.read_as for member in members}) == 1:
        facts["read as"] = accounts.pop()
    for title, known in (("optimum", [m.optimum for m in members]), ("best known", [m.best_known for m in members])):
        if lengths := [length for length in known if length is not None]:
            facts[title] = f"{number(fmean(lengths))} on average, over {len(lengths):,} instances"
    if arguments.bound:
        facts["bound"] = f"{number(fmean(map(_lower_bound, members)))} on average"
    return facts


def _fetch(arguments: Namespace, console: Console) -> int:
    names = [entry.name for entry in _matching(arguments.words) if entry.file and entry.id]
    if arguments.origin:
        taken = fetching.fetch_from(arguments.origin, names if arguments.words else ())
        print(printable(f"took {len(taken)} instances from {arguments.origin}: {', '.join(taken)}"))
        return 0
    missing = 0
    for name in names:
        try:
            print(printable(f"{name}: {fetching.fetch(name)}"), flush=True)
        except FetchError as error:
            console.say(f"error: {error}")
            missing += 1
    return int(bool(missing))


def _generate(arguments: Namespace, console: Console) -> int:
    names = [name for word in arguments.words for name in word.split(",")]
    for name in names or [""]:
        is_set = is_set_name(name) and not name.startswith(("tsplib-", "atsp-"))
        if not (generators.is_generated(name) or generators.perturbation(name) or is_published(name) or is_set):
            raise InputError(f"'{name}' is not a generated instance. Give {generators.FORMS}")
    target: Path = arguments.output or Path()
    one_file = target.suffix in (".tsp", ".atsp") and not target.is_dir()
    generated = [instance for name in names for instance in load_set(name)]
    if one_file and len(generated) > 1:
        raise InputError(f"{len(generated)} instances do not go into one file. Give --output a folder")
    for instance in generated:
        path, text = target if one_file else target / f"{instance.name}.tsp", instance_text(instance).encode()
        try:
            if path.exists() and path.read_bytes() != text:
                raise InputError(f"{path} exists and holds something else. Remove it, or give --output")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        print(printable(str(path)))
    return 0
