"""Every command on a study in a bucket of a real S3 server."""

import json
import os
import shutil
import urllib.request
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from pyarrow.fs import S3FileSystem

import tspdist
from tests.harness import INLINE, cli, rows, start, tours, wait_for
from tests.programs import presets as programs
from tests.release import manual
from tests.system.buckets import KEYS
from tspdist.report.publishing import files_of_report
from tspdist.store.bucket.objects import Bucket
from tspdist.tracking.client import connect

pytestmark = pytest.mark.system
SWEEP = ("algorithm=nearest_neighbour,two_opt", "instance=gr17,uniform-20-0..2", "replications=3")


def on_another_machine():
    shutil.rmtree("cache")


def names_in(folder):
    names = (str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file())
    random = ("trials", "launches")
    return sorted(name.rpartition("/")[0] if name.startswith(random) else name for name in names if name[0] != ".")


def test_the_bucket_has_a_folder_s_layout_and_every_command_takes_its_address(s3, proxy, prefix, monkeypatch):
    address = f"s3://tests/{prefix}"
    said = cli("run", *SWEEP, *INLINE, f"output={address}")
    assert f"{address}: 24 trials" in said.err and f"tspdist report '{address}'" in said.out
    assert not Path("s3:").exists()
    cli("run", *SWEEP, *INLINE, "output=folder")
    copy = s3.fetched(prefix)
    assert names_in(copy) == names_in("folder") and tours(copy) == tours("folder")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    keys = dict(zip(("access_key", "secret_key", "region"), KEYS.values(), strict=True))
    bucket = S3FileSystem(endpoint_override=s3.environment["AWS_ENDPOINT_URL"], **keys)
    assert len(pd.read_parquet(f"tests/{prefix}/trials", filesystem=bucket)) == 24
    assert duckdb.sql(f"select count(*) from '{copy}/trials/*.parquet'").fetchall() == [(24,)]
    assert not [name for name in s3.listing(prefix) if name.startswith(".staging")]

    on_another_machine()
    assert cli("status", address).out == cli("status", "folder").out
    assert "24 trials checked: every" in cli("verify", address).out
    assert "no such trial" in cli("logs", address).err
    watching = start("watch", address)
    try:
        url = watching.stdout.readline().split()[-1]
        assert "12 of 24 trials moved" in cli("forget", address, "algorithm=two_opt").out
        assert len(rows(s3.fetched(prefix))) == 12
        wait_for(lambda: json.load(urllib.request.urlopen(f"{url}state"))["done"] == 12, watching)
    finally:
        watching.kill()
        watching.communicate()

    on_another_machine()
    assert "12 stored, 12 to run" in cli("resume", address, "cluster=inline").err
    assert tours(s3.fetched(prefix)) == tours("folder")
    cli("sync", address, "tracking.uri=sqlite:///mlflow.db")
    client = connect(f"sqlite:///{Path('mlflow.db').absolute()}")
    assert address in client.get_experiment_by_name("default").tags["mlflow.note.content"]
    assert any(name.startswith("tracking/") for name in s3.listing(prefix))
    for path in [*s3.fetched(prefix).rglob("*"), *Path("cache").rglob("*"), Path("mlflow.db")]:
        assert not (path.is_file() and any(key.encode() in path.read_bytes() for key in list(KEYS.values())[:2]))


def test_machines_take_turns_at_writing_the_report(s3, proxy, prefix, monkeypatch):
    address = f"s3://tests/{prefix}"
    cli("run", "algorithm=nearest_neighbour,two_opt", "instance=gr17", "replications=2", *INLINE, f"output={address}")
    for machine, filters in (("one", []), ("two", ["algorithm=two_opt"]), ("one", [])):
        monkeypatch.setenv("TSPDIST_CACHE", machine)
        page = Path(cli("report", address, *filters).out.strip())
        assert set(s3.listing(f"{prefix}/report")) == files_of_report(page.parent)


def test_shards_write_to_a_bucket_and_merge_from_it_into_a_bucket_or_a_folder(s3, proxy, prefix):
    address = f"s3://tests/{prefix}"
    for shard in (1, 2):
        cli("run", *SWEEP, *INLINE, f"shard={shard}/2", f"output={address}/shards/{shard}-of-2")
    shards = s3.listing(f"{prefix}/shards")
    on_another_machine()
    assert "has 24 of its sweep's 24 trials" in cli("merge", address, f"{address}/shards/*").out
    assert s3.listing(f"{prefix}/shards") == shards
    cli("merge", "merged", address)
    cli("run", *SWEEP, *INLINE, "output=folder")
    assert tours("merged") == tours("folder")
    assert f"{address}/shards/1-of-2" in json.dumps(
        json.loads(Path("merged/study.json").read_text()), ensure_ascii=False
    )
    assert "nothing matches" in cli("merge", address, f"{address}/none-*", expect=2).err


def test_python_runs_tunes_and_loops_in_a_bucket(s3, proxy, prefix):
    address, keys = f"s3://tests/{prefix}", {"cluster": "inline", "tracking": None, "instance": "gr17"}
    study = tspdist.run(algorithm="two_opt", replications=2, output=address, **keys)
    tspdist.resume(study.path, replications=3, cluster="inline")
    assert len(study.trials()) == len(tspdist.open_study(Path(address)).table()) == 3

    with tspdist.Runner(output=f"{address}-loop", replications=2, **keys) as runner:
        for source in (
            "def f(instance, rng): return rng.permutation(instance.n)",
            "def f(instance, rng): raise OSError",
        ):
            runner.run(algorithm=tspdist.from_source(source, "f"))
    tuning = {"params": {"rounds": [1, 20]}, "tune": {"trials": 8}, "output": f"{address}-tuning"}
    winner = tspdist.tune(algorithm="leapfrog", **tuning, **keys).winner
    on_another_machine()
    loop = tspdist.open_study(f"{address}-loop")
    assert (len(loop.trials()), len(loop.failures())) == (2, 2)
    assert "2 done, 2 failed, 0 pending" in cli("status", f"{address}-loop").out
    assert tspdist.open_study(f"{address}-tuning").winner == winner


def test_a_program_and_weights_come_from_the_bucket_on_a_machine_that_lacks_them(s3, proxy, prefix):
    programs.script("mine", 'seq 17 > "$1"')
    programs.preset(["./mine", "{tour}"])
    Path("weights").write_bytes(os.urandom(12_000_000))
    Path("model.py").write_text(
        "import tspdist\n"
        "def f(instance, rng, weights: tspdist.File = 'weights'):\n"
        "    print('read', len(weights.read_bytes()))\n"
        "    return range(instance.n)\n"
    )
    address, words = f"s3://tests/{prefix}", ("algorithm=mine,model.py:f", "instance=gr17", "replications=1")
    cli("run", "--config-dir", "conf", *words, *INLINE, f"output={address}")
    for name in ("mine", "weights", "model.py"):
        Path(name).unlink()
    on_another_machine()
    cli("resume", address, "replications=2", "cluster=inline")
    assert len(tours(s3.fetched(prefix))) == 4
    proxy.bytes_sent = 0
    assert cli("logs", address).out.count("read 12000000") == 2
    assert proxy.bytes_sent < 1_000_000


def test_status_does_not_download_the_tours(s3, proxy, prefix):
    Path("mine.py").write_text("def f(instance, rng): return rng.permutation(instance.n)")
    address = f"s3://tests/{prefix}"
    cli("run", "algorithm=mine.py:f", "instance=uniform-5000-1", "replications=200", *INLINE, f"output={address}")
    on_another_machine()
    proxy.bytes_sent = 0
    assert "200 done, 0 failed" in cli("status", address).out
    assert proxy.bytes_sent < sum(path.stat().st_size for path in s3.fetched(prefix).glob("trials/*")) / 20


@pytest.mark.parametrize("contents", [b"", b"PAR1", bytes(100), b"x" * 100 + b"\x10\0\0\0PAR1"])
def test_a_damaged_file_is_named_set_aside_and_run_again(s3, proxy, prefix, contents):
    address = f"s3://tests/{prefix}"
    cli("run", *SWEEP, *INLINE, f"output={address}")
    before = tours(s3.fetched(prefix))
    (name,) = s3.listing(f"{prefix}/trials")
    s3.objects.put(f"{prefix}/trials/{name}", contents)
    assert f"{name} is damaged" in cli("status", address).err
    cli("resume", address, "cluster=inline")
    assert tours(s3.fetched(prefix)) == before
    assert len(s3.listing(f"{prefix}/set_aside")) == 1


def test_what_is_wrong_is_named_and_no_key_is_shown(s3, proxy, prefix, monkeypatch):
    address = f"s3://tests/{prefix}"
    assert f"{address} is not a study" in cli("status", address, expect=2).err
    assert "NoSuchBucket" in cli("run", *INLINE, "output=s3://absent/study", expect=1).err
    s3.objects.put(f"{prefix}/best/mine.tour", b"mine")
    assert "would replace" in cli("run", *SWEEP, *INLINE, f"output={address}", expect=2).err
    assert list(s3.listing(prefix)) == ["best/mine.tour"]
    proxy.outage = "hanging up"
    assert "does not answer" in cli("status", address, expect=1).err
    proxy.outage = None
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "a-wrong-secret")
    said = cli("resume", address, expect=1).err
    assert "403" in said and "AWS_SECRET_ACCESS_KEY" in said
    assert "a-wrong-secret" not in said and KEYS["AWS_ACCESS_KEY_ID"] not in said


def test_a_store_that_ignores_conditions_is_refused(s3, proxy, prefix, monkeypatch):
    replace = Bucket.replace

    def heedless(bucket, name, contents, known):
        bucket.delete([name])
        return replace(bucket, name, contents, None)

    monkeypatch.setattr(Bucket, "replace", heedless)
    assert "ignores conditional writes" in cli("run", *SWEEP, *INLINE, f"output=s3://tests/{prefix}", expect=2).err
    assert list(s3.listing(prefix)) == [".lease"]


def test_report_yaml_in_a_bucket_is_read_and_never_written_and_the_study_reproduces(proxy, prefix):
    address = f"s3://tests/{prefix}"
    cli("run", *SWEEP, *INLINE, f"output={address}")
    Path("mine.yaml").write_text("labels: [{label: Greedy, algorithm: nearest_neighbour}]")
    Bucket(address).put("report.yaml", Path("mine.yaml"))
    before = Bucket(address).about("report.yaml")
    assert "Greedy" in cli("resume", address, "replications=4", *INLINE).out
    on_another_machine()
    assert "Greedy" in set(tspdist.open_study(address).standings()["algorithm"])
    assert "Reproduced: 32 trials" in cli("reproduce", address, "cluster=inline").out
    assert Bucket(address).about("report.yaml") == before


def test_the_page_on_clouds(proxy):
    manual.follow("how-to/cloud", replaced={"s3://my-bucket": "s3://tests/manual"})
    assert len(tours("results/copy")) == 200
