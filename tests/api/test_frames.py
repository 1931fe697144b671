"""The frames say what the report says."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tspdist
from tests.api.loops import FEW, HERE, slanted, source

pytestmark = pytest.mark.usefixtures("here")


def shuffles(instance, rng, n=2):
    tspdist.log_metric("tries", n)
    tspdist.log_metric("length", -1)
    for _ in range(n):
        yield rng.permutation(instance.n)


@pytest.fixture
def study():
    """`picky` is the best wherever it does not fail."""
    picky = source("assert instance.n < 15, 'too hard'\nreturn tspdist.solve(instance).tour", before="import tspdist")
    algorithms = {"shuffles": shuffles, "nn": "nearest_neighbour", "<b>picky": picky, "broken": source("(")}
    return tspdist.run(
        algorithm=algorithms, params={"n": [1, 30]}, instance="gr17,uniform-3-0..1", replications=2, **HERE
    )


def test_the_standings_are_the_report_s_and_what_failed_has_no_rank_or_mean(study):
    frame = study.standings().set_index("algorithm")
    printed = pd.read_csv(next(study.report().parent.rglob("standings.csv"))).set_index("algorithm")
    ranked = frame.dropna(subset="rank")
    assert ranked["rank"].tolist() == [1, 2, 3]
    assert list(ranked.index) == list(printed.index[:3]) == ["nn", "shuffles n=30", "shuffles n=1"]
    assert ranked["mean_gap"].tolist() == pytest.approx(printed.filter(like="mean gap").iloc[:3, 0].tolist())
    trials = study.trials()
    assert trials.groupby("label")["gap"].mean().idxmin() == "<b>picky", "which is the trap"
    means = trials.groupby("label")[["gap", "length", "seconds"]].mean().loc[ranked.index]
    assert ranked[["mean_gap", "mean_length", "mean_seconds"]].to_numpy() == pytest.approx(means.to_numpy())
    unranked = frame.loc[["<b>picky", "broken"]]
    assert unranked[["trials", "failed"]].to_numpy().tolist() == [[4, 2], [0, 6]]
    assert unranked[["rank", "mean_gap", "mean_length"]].isna().all(axis=None)
    assert frame.loc["shuffles n=30", "n"] == 30

    failures = study.failures()
    assert failures.groupby("algorithm")["instance"].nunique().to_dict() == {"<b>picky": 1, "broken": 3}
    assert "AssertionError: too hard" in failures["error"][0] and "SyntaxError" in failures["error"].iloc[-1]
    assert "&lt;b&gt;picky" in study._repr_html_() and "<b>" not in study._repr_html_()

    assert trials.groupby("instance")["gap_to"].first().to_dict()["gr17"] == "optimum"
    assert set(trials["gap_to"]) == {"optimum", "study's best"} and trials["gap"].notna().all()
    logged = trials[(trials["algorithm"] == "shuffles") & (trials["instance"] == "gr17")]
    assert logged["tries"].tolist() == logged["params.n"].tolist() and set(logged["metrics.length"]) == {-1}
    assert set(logged["n"]) == {17}

    ends = study.curves().groupby("trial_id")[["length", "gap"]].last().loc[trials["trial_id"]]
    assert ends.to_numpy().tolist() == trials[["length", "gap"]].to_numpy().tolist()
    assert {text.get_text() for text in study.plot().legends[0].get_texts()} >= set(ranked.index)


def test_a_study_in_which_all_failed_has_every_column():
    with tspdist.Runner(**HERE, **FEW) as runner:
        sound, failed = runner.run(algorithm=slanted(1)), runner.run(algorithm=source("raise OSError"))
    for frame in ("trials", "curves", "standings", "failures"):
        assert list(getattr(failed, frame)().columns) == list(getattr(sound, frame)().columns)
    assert (len(failed.trials()), len(failed.curves()), len(failed.failures()), len(sound.failures())) == (0, 0, 4, 0)
    assert "4 trials of search failed" in failed._repr_html_() and failed.report().exists()
    with pytest.raises(tspdist.InputError, match="no finished trial"):
        failed.plot()


@pytest.mark.parametrize("stored", ["format_1", "format_1_own", "format_2", "format_2_tuning"])
def test_an_older_study_has_frames_and_takes_calls(stored):
    shutil.copytree(Path(__file__).parents[1] / "release" / stored, "s")
    study = tspdist.open_study("s")
    before = study.trials()
    assert len(before) == study.table().num_rows > 0 and before["gap"].notna().all()
    assert set(study.curves()["trial_id"]) == set(before["trial_id"]) and study.standings()["rank"].min() == 1
    with tspdist.Runner(**HERE) as runner:
        assert len(runner.run(algorithm=slanted(1), **FEW).trials()) == 4
    after = study.trials().set_index("trial_id").loc[before["trial_id"]]
    assert after["label"].tolist() == before["label"].tolist() and len(study.trials()) == len(before) + 4
