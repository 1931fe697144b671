"""`solve`."""

import json
import math
import os
import sys
import textwrap
from argparse import Namespace
from contextlib import closing, redirect_stdout
from pathlib import Path

from tspdist.cli.text_tables import number
from tspdist.errors import InputError, RunError
from tspdist.execution.result import TrialResult, gap
from tspdist.execution.trial import Cell
from tspdist.formats.tour_files import aisearch_tour_text, read_tour, tour_text
from tspdist.planning.configs import Configs
from tspdist.planning.overrides import parse_overrides
from tspdist.problem.instance import Instance
from tspdist.processes.debuggers import under_debugger
from tspdist.runner.showing.console import Console, printable
from tspdist.runner.single_trial import cautions, plan_one, run_here, run_in_a_pool

PRINTED_CITIES = 2_000


def solve(arguments: Namespace, console: Console) -> int:
    with redirect_stdout(sys.stderr):  # what a user's code prints is not the result
        configs = Configs(arguments.config_dir)
        with closing(configs.inspector):
            cell = plan_one(arguments.instance, parse_overrides(arguments.overrides), configs)
        for path in filter(None, (arguments.tour, arguments.plot)):
            _check_target(path, arguments.instance)
        if arguments.plot:
            from tspdist.report.drawing import check_plot_path, save_tour

            check_plot_path(arguments.plot)
        start = read_tour(arguments.start, cell.instance.n) if arguments.start else None
        result = run_here(cell, start) if under_debugger() else run_in_a_pool(cell, start, _echo, console.say)
    (_print_json if arguments.json else _print_text)(cell, result)
    for caution in cautions(cell, result):
        console.say(f"warning: {caution}")
    instance, title = cell.instance, f"Length {number(result.length)} by {cell.algorithm.name}"
    if arguments.tour:
        plain = arguments.tour_format == "tsplib"
        text = tour_text(instance.name, result.tour, title) if plain else None
        try:
            text = text or aisearch_tour_text(instance.name, result.tour, result.length)
            arguments.tour.write_text(text, encoding="utf-8")
        except OSError as error:
            raise RunError(f"cannot write {arguments.tour}: {error.strerror}") from None
    if arguments.plot:
        save_tour(instance, result.tour, arguments.plot, f"{instance.name}: {title.lower()}")
    return 0


def _echo(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def _check_target(path: Path, source: str) -> None:
    """Before the trial, not after it."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder. Name a file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}. Make it first")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied. Choose another place")
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{path} is the instance itself. Write to another file")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _print_json(cell: Cell, result: TrialResult) -> None:
    instance, algorithm = cell.instance, cell.algorithm
    row = {"instance": instance.name, "instance_id": instance.id, "n": instance.n, "distance": instance.distance}
    row |= {"algorithm": algorithm.name, "algorithm_version": algorithm.version, "seed": cell.study_seed}
    row |= {"params": json.loads(algorithm.params), "budget": json.loads(cell.budget_json)}
    row |= {"length": result.length, "optimum": instance.optimum, "gap": gap(result.length, instance.optimum)}
    row |= {key: getattr(result, key) for key in ("iterations", "evaluations", "seconds", "cpu_seconds", "stop_reason")}
    row["best_known"] = instance.best_known
    row |= {"wait_seconds": result.wait_seconds, "forbidden_trips": instance.forbidden_trips(result.tour)}
    row["metrics"] = {name: value if math.isfinite(value) else None for name, value in result.metrics.items()}
    names = {"city_names": [instance.city_names[city] for city in result.tour]} if instance.city_names else {}
    print(json.dumps({**row, "tour": result.tour.tolist(), **names}))


def _print_text(cell: Cell, result: TrialResult) -> None:
    instance, above = cell.instance, gap(result.length, cell.instance.optimum)
    against = f" ({above:.2f}% above the optimum, {number(instance.optimum or 0)})" if above is not None else ""
    if above is None and (above := gap(result.length, instance.best_known)) is not None:
        side = "below" if round(above, 9) < 0 else "above"
        against = f" ({abs(above):.2f}% {side} the best known length, {number(instance.best_known or 0)})"
    print(printable(f"{cell.algorithm.name} on {instance.name}, {instance.n} cities, seed {cell.study_seed}"))
    print(f"length {number(result.length)}{against}")
    print(f"{result.seconds:.3g} s, {result.iterations:,} iterations, stop reason: {result.stop_reason}")
    for name, value in result.metrics.items():
        print(printable(f"{name}: {value:g}"))
    if instance.n > PRINTED_CITIES:
        print("tour: too long to print; --tour FILE writes it")
    else:
        _print_tour(instance, result.tour.tolist())


def _print_tour(instance: Instance, tour: list[int]) -> None:
    """From the first city, which is often the depot."""
    tour = tour[tour.index(0) :] + tour[: tour.index(0)]
    names = [instance.city_names[city] for city in tour] if instance.city_names else None
    ids = [str(instance.file_ids[city]) for city in tour] if instance.file_ids else None
    if names:
        print(printable("tour: " + " → ".join(names)))
    else:
        print(textwrap.fill("tour: " + " ".join(str(city + 1) for city in tour), 100, subsequent_indent=" " * 6))
    if ids and ids != names:
        wrapped = textwrap.wrap(" ".join(ids), 80, break_long_words=False, break_on_hyphens=False)
        for place, line in enumerate(wrapped):
            print(printable(f"{'' if place else 'by the ids in the file:':23} {line}"))
