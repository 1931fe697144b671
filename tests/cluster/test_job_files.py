"""The files of jobs/ that need a cloud to run."""

import json
import shlex
import subprocess
from importlib import resources
from pathlib import Path

import jsonschema
import pytest
import yaml

from tspdist.cli.commands import parsers
from tspdist.planning.overrides import parse_overrides

JOBS = Path(__file__).parents[2] / "jobs"


def containers_in(node):
    if isinstance(node, list):
        return [each for item in node for each in containers_in(item)]
    if isinstance(node, dict):
        return [node] if "image" in node else containers_in(list(node.values()))
    return []


@pytest.mark.parametrize("name", ["rayjob.yaml", "rayjob-bucket.yaml"])
def test_no_pod_of_a_rayjob_pulls_an_image_that_is_there(name):
    job = yaml.safe_load((JOBS / name).read_text())["spec"]
    assert containers_in(job["submitterPodTemplate"])
    assert {each["imagePullPolicy"] for each in containers_in(job)} == {"IfNotPresent"}
    _, command, *words = shlex.split(job["entrypoint"])
    assert "output" in parse_overrides(parsers()[1][command].parse_args(words).overrides)


def test_the_cluster_of_spot_workers_passes_ray_s_schema():
    cluster = yaml.safe_load((JOBS / "ray-up.yaml").read_text())
    jsonschema.validate(cluster, json.loads((resources.files("ray") / "autoscaler/ray-schema.json").read_text()))
    workers = [each for name, each in cluster["available_node_types"].items() if name != cluster["head_node_type"]]
    assert {each["node_config"]["InstanceMarketOptions"]["MarketType"] for each in workers} == {"spot"}


@pytest.mark.parametrize("words", [["slurm.sbatch"], ["slurm-array.sbatch"], ["machines.sh", "lab"]])
def test_a_script_makes_no_folder_of_an_address(here, words):
    job = {f"SLURM_{name}": "1" for name in ("JOB_ID", "ARRAY_JOB_ID")}
    job |= {f"SLURM_ARRAY_TASK_{name}": "1" for name in ("ID", "COUNT", "MIN", "MAX")}
    done = subprocess.run(["/bin/bash", JOBS / words[0], *words[1:], "s3://bucket/study"], env=job, capture_output=True)
    assert b"needs a folder" in done.stderr and not list(here.iterdir())
