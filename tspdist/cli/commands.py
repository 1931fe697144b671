"""The commands and their arguments. Each command's module is imported only when it is called."""

import argparse
import importlib
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

from tspdist.errors import InputError, suggestion
from tspdist.runner.showing.console import Console
from tspdist.version import __version__

_EXAMPLES = """examples:
  tspdist run
  tspdist run algorithm=two_opt,lin_kernighan instance=berlin52,kroA100 budget.seconds=0.1
  tspdist run study=leapfrog cluster.address=auto
  tspdist solve berlin52 budget.seconds=1"""
_KEYS = """keys (a comma sweeps):
  study, name, output         a shipped study or FILE.yaml; the experiment's name; the folder (results/<name>),
                              or s3://, gs:// or az://BUCKET/PATH
  algorithm                   names from `tspdist algorithms`, FILE.py:NAME, FILE.yaml, a tuning's folder, or A+B
  algorithm.<parameter>       for the algorithms that have it
  'algorithm={a:1,b:2},{a:3}' parameters that vary together; 'budget={…},{…}' likewise
  instance                    catalogue names, paths, patterns, generated such as uniform-200-7, or sets such as
                              uniform-200-0..99, tsplib-100..1000 and kool-100
  distance, replications, seed
  budget.seconds, .seconds_per_city, .iterations, .evaluations, .target_gap, .target_length, .match, .clock (wall, cpu)
  limit.seconds, limit.memory a trial past either is ended, and fails
  limit.failures              after so many, a configuration's other trials are not started
  shard                       K/N: only this share of the trials, for `tspdist merge` to join
  checkpoint.seconds
  cluster (auto, ray, inline), cluster.address, cluster.cpus, cluster.gpus
  tracking (mlflow, none), tracking.uri, tracking.runs (auto, trials, cells, configurations)
  read.encoding, .layout, .columns, .decimal, .sheet, .key, .matrix, .zero"""

_TUNE_KEYS = """keys, beside those of `tspdist run`:
  algorithm.<parameter>       a list a,b,c, interval(a,b), int(interval(a,b)) or tag(log,interval(a,b))
  tune.trials                 the most trials that the race may run (1000)
  tune.test                   instances on which the winner is compared with the defaults

example:
  tspdist tune algorithm=leapfrog 'algorithm.decay=interval(0,30)' algorithm.leave=random,neighbours \\
      instance=uniform-200-0..49 tune.test=uniform-200-50..99 budget.evaluations=1000000"""
_STUDY = "the study's folder, or its address in a bucket"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


def _on_this_machine(text: str) -> Path:
    if re.match(r"\w\w+://", text):
        raise argparse.ArgumentTypeError("it takes a path on this machine; only a study can be in a bucket")
    return Path(text)


def _share(text: str) -> float:
    if not (re.fullmatch(r"(\d+\.?\d*|\.\d+)%", text) and 0 < float(text[:-1]) <= 100):
        raise argparse.ArgumentTypeError(f"it takes a percentage up to 100%, such as 5%, not '{text}'")
    return float(text[:-1]) / 100


def parsers() -> tuple[argparse.ArgumentParser, Mapping[str, argparse.ArgumentParser]]:
    raw = argparse.RawDescriptionHelpFormatter
    top = _Parser(prog="tspdist", description="Experiments with TSP heuristics.", epilog=_EXAMPLES, formatter_class=raw)
    top.add_argument("--version", action="version", version=f"tspdist {__version__}")
    commands = top.add_subparsers(metavar="COMMAND")

    def command(name: str, module: str, help: str, *takes: str, epilog: str | None = None) -> argparse.ArgumentParser:
        parser = commands.add_parser(
            name, help=help, description=help, epilog=epilog, formatter_class=raw, allow_abbrev=False
        )
        parser.set_defaults(call=(module, name))
        if "dir" in takes:
            parser.add_argument("dir", metavar="DIR", help=_STUDY)
        if "instance" in takes:
            parser.add_argument("instance", metavar="INSTANCE", help="a catalogue name, a generated name or a file")
        if "overrides" in takes:
            parser.add_argument("overrides", nargs="*", default=[], metavar="KEY=VALUE")
        if "configs" in takes:
            own = "a folder with your own study/ and algorithm/ files"
            parser.add_argument("--config-dir", "-cd", action="append", default=[], metavar="DIR", help=own)
        return parser

    for parser in (
        command(
            "run", "running", "run the trials of a sweep that its folder lacks", "overrides", "configs", epilog=_KEYS
        ),
        command(
            "tune", "tuning", "race settings of one algorithm, for the best", "overrides", "configs", epilog=_TUNE_KEYS
        ),
        command("resume", "resuming", "carry on with the sweep stored in a folder", "dir", "overrides", "configs"),
    ):
        parser.add_argument("--cfg", action="store_true", help="print the composed configuration, and run nothing")
        parser.add_argument("--dry-run", action="store_true", help="print the plan, and run nothing")
        parser.add_argument("-m", "--multirun", action="store_true", help="as in Hydra; a comma sweeps without it too")
    command("status", "reading", "done, failed and pending trials, and the time left", "dir")
    command("verify", "reading", "measure every stored tour again, and name damaged files", "dir")
    reproduce = command(
        "reproduce", "reproducing", "run stored trials again, and compare; overrides filter", "dir", "overrides"
    )
    reproduce.epilog = "It runs the study's code. It also takes cluster, cluster.*, limit.seconds and limit.memory."
    share = "of each configuration's trials (default: 5%%, or a minute's worth if that is more)"
    reproduce.add_argument("--sample", type=_share, metavar="SHARE", help=share)
    reproduce.add_argument("--seed", type=int, default=0, help="with which the sample is drawn (default: 0)")
    merge = command("merge", "editing", "add other folders' trials to a study, which is made if need be")
    merge.add_argument("target", metavar="TARGET", help="the study that receives them")
    merge.add_argument("dirs", nargs="+", metavar="DIR", help="shards or other studies, which are only read")
    forget = command(
        "forget", "editing", "move trials to set_aside/, to run again; overrides filter", "dir", "overrides"
    )
    forget.add_argument("--dry-run", action="store_true", help="say which would move, and change nothing")
    command("sync", "mlflow_commands", "bring MLflow up to date with a folder", "dir", "overrides")
    ui = command("ui", "mlflow_commands", "open the MLflow UI on the database that a study logs to")
    ui.add_argument("dir", nargs="?", metavar="DIR", help=_STUDY)
    ui.add_argument("--port", type=int, help="default: 5000, or any free one")
    command("report", "reading", "write DIR/report/index.html; overrides filter", "dir", "overrides")
    command("logs", "reading", "what trials printed, and their errors; overrides filter", "dir", "overrides")
    watch = command("watch", "reading", "serve a live view of a running study", "dir")
    watch.add_argument("--port", type=int, default=0, help="default: any free one")
    solve = command("solve", "solving", "run one trial here, with no Ray or MLflow", "instance", "overrides", "configs")
    solve.add_argument("--start", type=_on_this_machine, metavar="FILE", help="start from the tour in this file")
    solve.add_argument("--tour", type=_on_this_machine, metavar="FILE", help="write the tour, in TSPLIB's format")
    solve.add_argument("--tour-format", choices=("tsplib", "aisearch"), default="tsplib")
    solve.add_argument("--plot", type=_on_this_machine, metavar="FILE", help="draw the tour (.png, .svg or .pdf)")
    solve.add_argument("--json", action="store_true", help="print the result as JSON")
    algorithms = command("algorithms", "algorithms", "the algorithms, their parameters and sources", "configs")
    algorithms.usage = (
        "tspdist algorithms [NAME]\n       tspdist algorithms check FILE.py:NAME [algorithm.KEY=VALUE ...]"
    )
    algorithms.add_argument(
        "words", nargs="*", metavar="NAME", help="one algorithm; `check` tests it against the contract"
    )
    instances = command("instances", "instances", "the catalogue, and generated instances")
    instances.usage = """tspdist instances list [PATTERN ...]
       tspdist instances show INSTANCE [distance=euclidean] [read.KEY=VALUE ...] [--tour FILE] [--bound]
       tspdist instances fetch [NAME ...] [--from FOLDER|ARCHIVE]
       tspdist instances generate NAME ... [--output FOLDER|FILE]"""
    instances.add_argument("action", choices=("list", "show", "fetch", "generate"))
    instances.add_argument("words", nargs="*", default=[], metavar="NAME")
    instances.add_argument("--tour", type=_on_this_machine, metavar="FILE", help="show: print this tour's length")
    instances.add_argument("--bound", action="store_true", help="show: compute a lower bound on any tour's length")
    instances.add_argument(
        "--from", dest="origin", type=_on_this_machine, metavar="PATH", help="fetch: take files from here"
    )
    instances.add_argument(
        "--output", "-o", type=_on_this_machine, metavar="PATH", help="generate: where to write (default: here)"
    )
    node = command("node", "nodes", "make this machine a node of a Ray cluster, until it is interrupted")
    node.add_argument("--join", metavar="HOST:PORT", help="the head to join; without it, this node is the head")
    node.add_argument("--ip", help="this node's address or interface (default: its route to the head)")
    node.add_argument("--towards", metavar="HOST", help="without --ip, take the address by which HOST is reached")
    node.add_argument("--port", type=int, default=0, help="the head's port (default: any free one)")
    node.add_argument("--cpus", type=int, help="CPUs for trials (default: all that we may use)")
    node.add_argument("--gpus", type=int, help="GPUs for trials (default: all that we may use)")
    return top, commands.choices


def dispatch(argv: list[str], console: Console) -> int:
    top, commands = parsers()
    if not argv or argv[0] in ("-h", "--help", "--version"):
        top.parse_args(argv or ["--help"])
    if argv[0] not in commands:
        near = " Did you mean 'tspdist run …'?" if "=" in argv[0] else suggestion(argv[0], commands)
        raise InputError(f"unknown command '{argv[0]}'.{near} Valid: {', '.join(commands)}")
    # Hydra's `--cfg job` is our `--cfg`.
    words = [w for before, w in itertools.pairwise(argv) if not (before == "--cfg" and w in ("job", "all"))]
    arguments = commands[argv[0]].parse_intermixed_args(words)
    module, name = arguments.call
    status: int = getattr(importlib.import_module(f"tspdist.cli.{module}"), name)(arguments, console)
    return status
