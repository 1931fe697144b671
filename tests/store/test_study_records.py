"""What the store writes beside the rows: its form, and what older and newer releases have left in it."""

import json

from tests.studies import city, runs, study
from tests.watch.serving import live
from tspdist.planning.presets import Preset
from tspdist.store.folder import StudyFolder
from tspdist.store.merging import Merger
from tspdist.store.mirror_notes import read_note, write_note
from tspdist.store.writer import Store

LENGTH = city().length(list(range(city().n)))  # of the tour that `runs` gives, which a merge measures


def edit(path, change):
    stored = json.loads(path.read_text())
    change(stored)
    path.write_text(json.dumps(stored))


def failed_study(path):
    rows = runs("a", city(), [LENGTH, LENGTH])
    with Store.open(study(path, rows, held_back=1), print) as store:
        return store.add_failure(rows[1].trial, "ValueError: no", "…", "n1", "printed")


def test_unknown_keys_survive_a_launch_and_a_merge(tmp_path):
    def add_keys(info):
        for part in (info, info["launches"][0], info["instances"][city().id]):
            part["later"] = 1

    source, target = tmp_path / "source", tmp_path / "target"
    failure = failed_study(source)
    edit(failure, lambda stored: stored.update(later=1))
    edit(source / "study.json", add_keys)
    study(source, runs("b", city(), [LENGTH]))
    info = json.loads((source / "study.json").read_text())
    assert [part["later"] for part in (info, info["launches"][0], info["instances"][city().id])] == [1, 1, 1]

    with Store.open(target, print) as store:
        assert Merger(store).add(StudyFolder(source)).added == 2
    assert json.loads((target / "study.json").read_text())["launches"][0]["later"] == 1
    assert (target / "failures" / failure.name).read_text() == failure.read_text() + "\n"


def test_unknown_keys_survive_in_a_mirrors_note(tmp_path):
    write_note(tmp_path, "http://here", read_note(tmp_path, "http://here"))
    (path,) = (tmp_path / "tracking").iterdir()
    edit(path, lambda stored: stored.update(runs="cells", later=1))
    write_note(tmp_path, "http://here", read_note(tmp_path, "http://here"))
    assert path.read_text() == '{"uri": "http://here", "runs": "cells", "later": 1}\n'


def test_a_failure_is_stored_flat_and_read_back_whole(tmp_path):
    stored = json.loads(failed_study(tmp_path).read_text())
    assert " ".join(stored) == (
        "trial_id cell_id replication seed study_seed algorithm algorithm_version solver params budget "
        "instance instance_id distance n title node launch error traceback output"
    )
    assert [failure.to_json() for failure in StudyFolder(tmp_path).failures()] == [stored]


def test_a_failure_of_format_1_is_read_like_any_other(tmp_path):
    def as_format_1(stored):
        for key in ("study_seed", "algorithm_version", "solver", "instance_id", "distance", "n"):
            del stored[key]
        del stored["title"], stored["launch"], stored["output"]

    edit(failed_study(tmp_path), as_format_1)
    (failure,) = StudyFolder(tmp_path).failures()
    assert (failure.title, failure.launch, failure.output) == ("a on i0, replication 1", None, "")
    assert not failure.trial.is_complete


def test_live_progress_is_read_as_it_was_written_until_its_driver_ends(tmp_path):
    with Store.open(study(tmp_path, runs("a", city(), [1000])), print) as store:
        store.write_live(live(city()))
        assert StudyFolder(tmp_path).live() == live(city())
    assert StudyFolder(tmp_path).live() is None


def test_the_first_preset_of_lkh_is_known_as_outdated_and_stays_as_it_was_stored(tmp_path):
    old = {"name": "lkh", "solver": "external", "version": "1", "values": {}, "defaults": {}, "code": None}
    presets = {"old": old, "new": old | {"defaults": {"fit_lkh": False}}}
    source = study(tmp_path / "source", runs("a", city(), [1000]))
    edit(source / "study.json", lambda info: info["sweep"].update(algorithms=presets))
    stored = StudyFolder(source).info.sweep.presets
    assert "did not give LKH its budget" in Preset.from_json(stored["old"], None, None, None).outdated
    assert Preset.from_json(stored["new"], None, None, None).outdated is None

    with Store.open(tmp_path / "target", print) as store:
        Merger(store).add(StudyFolder(source))
    assert json.loads((tmp_path / "target/study.json").read_text())["sweep"]["algorithms"] == presets


def test_a_launch_keeps_its_workers_and_the_first_shared_file_of_each_version(tmp_path):
    with Store.open(study(tmp_path, runs("a", city(), [1000])), print) as store:
        store.note_workers({"n2", "n1"}, cpus=4)
        assert [store.note_shared_file("1", path) for path in ("work.sol", "other.sol")] == [True, False]
    (launch,) = StudyFolder(tmp_path).info.launches
    assert (launch.hosts, launch.cpus, launch.shared_files) == (["n1", "n2"], 4, {"1": "work.sol"})
