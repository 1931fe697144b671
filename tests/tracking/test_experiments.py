"""Each study has an experiment to itself."""

import mlflow

from tests.harness import INLINE, cli
from tests.tracking.mirrored import assert_mirrored, catch_up, experiment, of_kind
from tspdist.store.folder import StudyFolder

SWEEP = ("algorithm=nearest_neighbour", "instance=gr17", "replications=1", *INLINE)


def test_studies_that_differ_only_in_output_do_not_share_a_table(here, database):
    for study in ("a", "b", "elsewhere/b", "a"):
        cli("run", *SWEEP, "name=twins", f"output={study}")
        catch_up(database, study=study)
        assert_mirrored(database, study)
    names = [experiment(database, study).name for study in ("a", "b", "elsewhere/b")]
    assert names == ["twins", "twins (b)", f"twins ({StudyFolder('elsewhere/b').id[:8]})"]


def test_a_study_moves_out_of_an_experiment_that_an_older_release_made_it_share(here, database):
    client = mlflow.MlflowClient(database)
    shared = client.create_experiment("shared", (here / "files").as_uri())
    for study in ("a", "b"):
        cli("run", *SWEEP, "name=shared", f"output={study}")
        client.set_experiment_tag(shared, f"tspdist.study.{StudyFolder(study).id}", "true")
        tags = {"study_id": StudyFolder(study).id, "kind": "configuration", "configuration_id": study}
        client.create_run(shared, tags=tags)
    catch_up(database, study="a")
    assert StudyFolder("a").id in experiment(database, "a").tags["mlflow.sharedViewState.tspdist"]
    catch_up(database, study="b")
    assert [experiment(database, study).name for study in ("a", "b")] == ["shared", "shared (b)"]
    assert [len(of_kind("configuration", database, study)) for study in ("a", "b")] == [1, 1]
