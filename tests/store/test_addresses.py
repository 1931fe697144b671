"""What is taken for a bucket's address. tests/system/ has the studies that are in one."""

import sys
from pathlib import Path

import pytest

from tests.harness import INLINE, cli
from tspdist.addresses import Copy, address_in, as_given, command_on, copy_of


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("s3://bucket/a/b/", "s3://bucket/a/b"),
        ("GS://bucket", "gs://bucket"),
        (Path("az://container/my study?"), "az://container/my study?"),
        ("results/s3://bucket", None),
        ("run:/1", None),
        ("./s3:/bucket/study", None),
    ],
)
def test_an_address_is_told_from_a_path(text, address):
    assert address_in(text) == address


def test_a_folder_that_an_older_release_made_for_an_address_still_opens(here):
    cli("run", "algorithm=two_opt", "instance=gr17", *INLINE, "output=./s3:/bucket/study")
    assert "10 done" in cli("status", "s3:/bucket/study").out


@pytest.mark.parametrize(
    "output",
    ["s3://", "s3://id:hunter2/x@bucket/a", "az://c/study?sig=hunter2", "s3://b/../x", "gcs://b/x", "https://b/x"],
)
def test_a_wrong_address_is_refused_without_showing_a_key_or_making_a_folder(here, output):
    assert "hunter2" not in cli("run", *INLINE, f"output={output}", expect=2).err
    assert not list(here.iterdir())


def test_only_a_study_can_be_in_a_bucket(here):
    assert "only a study" in cli("solve", "gr17", "--tour", "s3://bucket/best.tour", expect=2).err
    assert "only a study" in cli("instances", "generate", "uniform-9-1", "-o", "gs://bucket", expect=2).err


def test_without_the_library_the_extra_is_named(here, monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore", None)
    assert "tspdist[cloud]" in cli("status", "s3://bucket/study", expect=2).err


def test_a_copy_is_called_by_its_address():
    copy = copy_of("s3://bucket/my study", Copy.WORKING)
    assert as_given(copy / "failures") == "s3://bucket/my study/failures"
    assert command_on(copy, "resume") == "tspdist resume 's3://bucket/my study'"
