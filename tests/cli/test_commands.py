import json
import re
import shlex
import subprocess
import sys

import pytest

import tspdist
from tests.harness import INLINE, cli, command
from tspdist.formats.tour_files import read_tour
from tspdist.planning.configs import Configs


def test_help_imports_nothing_heavy():
    code = "import sys, tspdist.cli.main as m\ntry: m.main(['--help'])\nfinally: print(*sys.modules)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "resume" in said
    assert not {"numpy", "numba", "hydra", "pyarrow", "ray", "mlflow"} & set(said.split())


def test_a_mistyped_command_or_flag_gets_one_message():
    assert "Did you mean 'resume'" in cli("resum", expect=2).err
    assert "--dryrun" in cli("run", "--dryrun", expect=2).err


@pytest.mark.parametrize("study", ["it's $(mine)", "-s"])
def test_a_suggested_command_can_be_pasted_whatever_the_folder_is_called(here, study):
    said = cli("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=1", *INLINE, f"output={study}")
    suggested = re.findall(r"^  (tspdist .*?) +#", said.out, re.MULTILINE)
    for damaged, name in ((next(here.glob("*/trials/*")), "merge"), (here / study / "plan.arrow", "status")):
        damaged.write_bytes(b"")
        words = (f"./{study}", f"./{study}") if name == "merge" else (f"./{study}",)
        suggested += re.findall(r"`(tspdist .*?)`", cli(name, *words, expect=2).err)
    commands = [shlex.split(each) for each in suggested]
    assert [words[1] for words in commands] == ["report", "resume", "resume"]
    assert all(len(words) == 3 and (here / words[2]).samefile(study) for words in commands)
    cli(*commands[-1][1:], "cluster=inline")


def test_a_folder_may_begin_with_a_tilde(here):
    cli("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=1", *INLINE, "output=~nobody-here")
    assert "1 done" in cli("status", "~nobody-here").out
    cli("instances", "show", "gr17", "--tour", "~nobody-here/best/gr17.tour")


def test_solve_writes_its_tour_in_every_form(here):
    result = json.loads(cli("solve", "berlin52", "--json", "--tour", "a.tour", "--plot", "a.png").out)
    assert (result["algorithm"], result["length"], result["gap"]) == ("lin_kernighan", 7542, 0)
    assert read_tour("a.tour", 52).tolist() == result["tour"]
    assert (here / "a.png").read_bytes().startswith(b"\x89PNG")
    printed = cli("solve", "berlin52", "--tour", "b.txt", "--tour-format", "aisearch").out
    start = result["tour"].index(0)
    from_first = result["tour"][start:] + result["tour"][:start]
    assert [int(word) - 1 for word in printed.split("tour:")[1].split()] == from_first
    assert "LENGTH = 7542," in (here / "b.txt").read_text()


def test_solve_refuses_before_it_runs(here):
    (here / "a.csv").write_text("name,x,y\nAlpha,0,0\nBeta,1,0\nGamma,1,1\nDelta,0,1\n")
    assert "Gamma" in cli("solve", "a.csv").out
    assert "one value" in cli("solve", "gr17", "seed=1,2", expect=2).err
    assert "takes no replications" in cli("solve", "gr17", "replications=2", expect=2).err
    assert "cannot write" in cli("solve", "gr17", "--tour", "nowhere/a.tour", expect=2).err
    assert "the instance itself" in cli("solve", "a.csv", "--tour", "a.csv", expect=2).err


def test_every_algorithm_is_listed_and_described():
    listing = cli("algorithms").out
    for name in Configs().names("algorithm"):
        assert f"\n{name} " in listing
        assert cli("algorithms", name).out.startswith(f"{name} (solver")
    places = [listing.index(words) for words in ("Baselines", "\nlin_kernighan", "\ntwo_opt", "papers'", "\nleapfrog")]
    assert places == sorted(places)
    assert "move = swap" in cli("algorithms", "annealing_swap").out


def test_generated_files_are_the_instances_of_those_names(here):
    names = ["uniform-9-1", "clustered-9-1", "random_matrix-9-1", "one_two-9-1", "perturbed-berlin52-20-1"]
    cli("instances", "generate", *names, "--output", "made")
    assert [tspdist.load(f"made/{name}.tsp").id for name in names] == [tspdist.load(name).id for name in names]
    (here / "mine.tsp").write_text("precious")
    assert "exists" in cli("instances", "generate", names[0], "-o", "mine.tsp", expect=2).err


def test_the_catalogue_is_listed_and_fetched(monkeypatch):
    assert cli("instances", "list", "berlin*").out.splitlines()[1].split() == [
        "berlin52",
        "52",
        "symmetric",
        "7542",
        "here",
    ]
    monkeypatch.delenv("TSPDIST_INSTANCES", raising=False)
    said = cli("instances", "fetch", "pma343", "berlin52", expect=1)
    assert ("berlin52" in said.out, "pma343" in said.err) == (True, True)


def test_a_report_takes_overrides_as_filters(here):
    cli("run", "algorithm=leapfrog,annealing", "instance=gr17", "replications=2", "cluster=inline", "tracking=none")
    cli("report", "results/default", "algorithm=glob(leap*)")
    traces = (here / "results/default/report/iohanalyzer.csv").read_text()
    assert ("leapfrog" in traces, "annealing" in traces) == (True, False)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.txt", ".png, .svg, .pdf"), ("no/a.png", "no folder"), ("b.png", "is a folder"), ("x" * 300 + ".png", "long")],
    ids=["suffix", "parent", "folder", "long"],
)
def test_a_bad_path_for_a_picture_is_refused(here, name, message):
    (here / "b.png").mkdir()
    assert message in cli("solve", "gr17", "--plot", name, expect=2).err


@pytest.mark.parametrize("address", ["ray://127.0.0.1:10001", "http://127.0.0.1:8265"])
def test_a_ray_address_that_we_cannot_use_matters_only_where_it_would_be_used(here, monkeypatch, address):
    monkeypatch.setenv("RAY_ADDRESS", address)
    assert f"RAY_ADDRESS is '{address}'" in command("run", "--dry-run", expect=2).err
    command("run", "--dry-run", "cluster.address=null")
    command("solve", "gr17", "algorithm=nearest_neighbour")
