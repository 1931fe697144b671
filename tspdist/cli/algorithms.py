"""`algorithms`: the list, one algorithm's parameters, and the contract check."""

import inspect
import sys
import textwrap
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stdout

from tspdist.cli.text_tables import print_table
from tspdist.errors import InputError
from tspdist.execution.contract import BrokenPromise, Contract, NotApplicable
from tspdist.execution.inspecting import Inspector
from tspdist.execution.solver_setup import solver_class, solver_for, threads_capped
from tspdist.execution.trial import Algorithm, shown
from tspdist.planning.configs import Configs
from tspdist.planning.loading_presets import load_preset, with_typed_params
from tspdist.planning.overrides import parse_overrides
from tspdist.planning.presets import Preset, no_such_parameter
from tspdist.planning.sweep import swept
from tspdist.runner.showing.console import Console, printable
from tspdist.solvers.parameters import REQUIRED, Parameter
from tspdist.usercode.loaded import explained
from tspdist.usercode.programs.program import EXTERNAL

WIDTH, NAME_WIDTH = 110, 26
BASELINES = [  # the best heuristics, then the usual one of each kind, then the exact solvers
    "lin_kernighan",
    "eax",
    "max_min_ants_3opt",
    "annealing_near",
    "two_opt",
    "greedy_edge",
    "insertion",
    "cheapest_insertion",
    "nearest_neighbour",
    "christofides",
    "exact",
    "held_karp",
]
PROGRAMS = ["lkh", "concorde", "external"]


def algorithms(arguments: Namespace, console: Console) -> int:
    configs = Configs(arguments.config_dir)
    words = arguments.words
    if words[:1] == ["check"]:
        if len(words) < 2:
            raise InputError("name the algorithm to check: tspdist algorithms check FILE.py:NAME")
        with redirect_stdout(sys.stderr):
            preset = load_preset(words[1], Configs(arguments.config_dir, Inspector(here=True)))
        _refuse_a_pipeline(preset)
        return _check(preset, words[2:])
    if not words:
        _list(configs)
    for name in words:
        # Only run, resume, solve and the check import a user's code.
        if ":" in name or ":" in str(configs.algorithm(name).get("solver")):
            raise InputError(f"{name} is your own code, which this does not import. `tspdist algorithms check` does")
        _describe(load_preset(name, configs))
    return 0


def _list(configs: Configs) -> None:
    shipped = Configs().names("algorithm")
    groups = {
        "Baselines to compare with": BASELINES,
        "Other programs": PROGRAMS,
        "The papers' methods": [name for name in shipped if name not in BASELINES + PROGRAMS],
        "Your presets": [name for name in configs.names("algorithm") if name not in shipped],
    }
    for title, names in groups.items():
        if names:
            print_table((f"{title}:".ljust(NAME_WIDTH), ""), [(name, _summary(name, configs)) for name in names], "<<")
            print()
    print("`tspdist algorithms NAME` shows its parameters and source. Your own: algorithm=FILE.py:NAME")


def _refuse_a_pipeline(preset: Preset) -> None:
    if len(preset.stages) > 1:
        raise InputError(f"{preset.name} is a pipeline. Check each of its stages")


def _summary(name: str, configs: Configs) -> str:
    """A preset's opening comment, or else the first line of its solver's docstring."""
    first = configs.text("algorithm", name).partition("\n")[0]
    if first.startswith("#") and "@package" not in first:
        return first.lstrip("# ")
    solver = str(configs.algorithm(name).get("solver"))
    if solver != name:
        return f"{solver}, with other defaults"
    return (inspect.getdoc(solver_class(solver)) or "").partition("\n")[0]


def _describe(preset: Preset) -> None:
    solver = solver_class(preset.solver)
    print(printable(f"{preset.name} (solver {preset.solver}, version {preset.version})\n"))
    print(inspect.getdoc(solver))
    if solver.source:
        print("\n" + textwrap.fill(f"Source: {solver.source}", WIDTH, subsequent_indent="  "))
    print("\nParameters, set as algorithm.NAME=VALUE:" if preset.parameters else "\nIt has no parameters.")
    for name, parameter in preset.parameters.items():
        value = preset.values.get(name, parameter.default)
        default = "(required)" if value is REQUIRED else shown(value)
        line = printable(f"  {name} = {default}")
        if allowed := _allowed(parameter):
            line += f"   [{allowed}]"
        print(line)
        print(textwrap.fill(parameter.doc, WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6))


def _allowed(parameter: Parameter) -> str:
    if parameter.choices:
        return " | ".join(map(str, parameter.choices))
    limits = {"at least": parameter.least, "above": parameter.above, "at most": parameter.most}
    return ", ".join(f"{words} {limit:,}" for words, limit in limits.items() if limit is not None)


def _check(preset: Preset, overrides: list[str]) -> int:
    typed = {key: values or [] for key, values in parse_overrides(overrides).items()}
    if preset.solver == EXTERNAL:
        preset = with_typed_params(preset, typed.pop("algorithm.params", None))
    for key in typed:
        name = key.removeprefix("algorithm.")
        if not key.startswith("algorithm.") or name not in preset.parameters:
            raise no_such_parameter(name, [preset])
    broken = 0
    out = sys.stdout  # what the algorithm itself prints goes to standard error
    for algorithm in preset.algorithms(swept(typed)):
        print(printable(f"{algorithm.name} {algorithm.params}"))
        with redirect_stdout(sys.stderr), solver_for(algorithm) as solver, threads_capped(1):
            for promise, check in Contract(solver).checks():
                verdict, why = _tried(check, algorithm)
                broken += verdict == "FAILED"
                print(printable(f"  {verdict:8}{promise}{why}"), file=out, flush=True)
    print(f"{broken} checks failed" if broken else "It keeps the contract.")
    return int(bool(broken))


def _tried(check: Callable[[], object], algorithm: Algorithm) -> tuple[str, str]:
    """The words before the promise, and after it."""
    try:
        check()
    except NotApplicable as reason:
        return "skipped", f": {reason}"
    except BrokenPromise as error:
        return "FAILED", f": {error}"
    except (Exception, SystemExit) as error:
        return "FAILED", f": {explained(error, algorithm.code)[0]}"
    return "ok", ""
