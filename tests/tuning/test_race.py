import itertools
import math
from collections import deque

import numpy as np
import pytest
from scipy import stats

from tspdist.execution.trial import canonical
from tspdist.planning.intervals import Interval
from tspdist.tuning import proposals
from tspdist.tuning.paired_test import Scores, is_worse, paired
from tspdist.tuning.proposals import Proposals
from tspdist.tuning.race import Race, window
from tspdist.tuning.sampling import importance, sample
from tspdist.tuning.space import Space

PLANE = Space({"x": Interval(0, 1), "idle": Interval(0.01, 100, log=True), "kind": ["a", "b", [1, 2]]}, {})


def bowl(setting, block):
    """Instances differ far more than settings do."""
    noise = np.random.default_rng([block, round(1e6 * setting["x"])]).normal(0, 0.3)
    return 50 * (block % 7) + 30 * (setting["x"] - 0.3) ** 2 + 2 * (setting["kind"] != "b") + noise


def raced(space, score, trials, seed=0, drawn=(), admit=lambda setting: True):
    source, steps, waiting = Proposals(space, seed, list(drawn), None, admit), [], deque()
    race = Race(source.next, trials, space.size)
    while True:
        while step := race.plan():
            steps.append((step.candidate.setting, step.block))
            waiting.append(score(*steps[-1]))
            assert len(waiting) <= window(race.planned)
        if not waiting:
            return race, steps, source.drawn
        race.count(waiting.popleft())


def scores(*values):
    found = Scores()
    for value in values:
        found.append(value)
    return found


@pytest.fixture(scope="module")
def bowl_race():
    return raced(PLANE, bowl, 600)


def test_it_finds_the_bottom_of_a_noisy_bowl_and_spends_little_on_the_rest(bowl_race):
    race, steps, _ = bowl_race
    assert len(steps) == 600
    assert race.leader.setting["kind"] == "b"
    assert race.leader.setting["x"] == pytest.approx(0.3, abs=0.12)
    assert len(race.leader.scores) == max(len(each.scores) for each in race.candidates) >= 15
    hopeless = [each for each in race.candidates[40:] if each.setting["x"] > 0.8 and each.scores.values[1:]]
    assert hopeless
    assert all(each.left and len(each.scores) == 2 for each in hopeless)


def test_the_parameter_that_does_nothing_matters_least(bowl_race):
    shares = importance(PLANE, [each.setting for each in bowl_race[0].by_promise()])
    assert shares["idle"] < 0.05 < 0.1 < shares["kind"] < shares["x"]
    assert sum(shares.values()) == pytest.approx(1)


def test_a_longer_race_begins_with_the_shorter_one_whether_or_not_its_proposals_were_stored(bowl_race, monkeypatch):
    _, steps, drawn = bowl_race
    its_drawn = ()
    for trials in (250, 400):
        _, short, its_drawn = raced(PLANE, bowl, trials, drawn=its_drawn)
        closing = max(block for _, block in short)  # trials, which may be chosen anew so that the winner catches up
        assert len(short) == trials and closing < 20
        assert short[:-closing] == steps[: trials - closing]
    monkeypatch.delattr(proposals, "sample")
    assert raced(PLANE, bowl, 600, drawn=drawn)[1] == steps


@pytest.mark.parametrize("values", [3, 50])
def test_a_grid_is_raced_whole_and_stops_once_one_is_left(values):
    space = Space({"x": [step / 10 for step in range(values)], "kind": ["a", "b", "c"]}, {})
    race, steps, _ = raced(space, lambda setting, block: 100 * setting["x"] ** 0.5 + bowl(setting, block), 5_000)
    assert sorted(tuple(each.setting.values()) for each in race.candidates) == sorted(
        tuple(each.values()) for each in space.settings()
    )
    assert race.leader.setting == {"x": 0, "kind": "b"}
    assert all(each.left for each in race.candidates if each is not race.leader)
    assert len(steps) < 1_000


def test_with_trials_to_spare_an_unlucky_start_does_not_lose_a_grid():
    def score(setting, block):
        return block % 3 * 0.1 * (setting["x"] == 1) + (setting["x"] == 1) * (3 if block < 2 else -5)

    assert raced(Space({"x": [0, 1]}, {}), score, 200)[0].leader.setting == {"x": 1}


def test_a_failure_is_worse_than_any_result_but_one_that_all_share_decides_nothing():
    def score(setting, block):
        fails = block == 1 or (setting["x"] == 0 and block == 2)
        return math.nan if fails else setting["x"] + (block + setting["x"]) % 2

    race, _, _ = raced(Space({"x": [0, 1, 5]}, {}), score, 200)
    assert race.leader.setting == {"x": 1}
    assert paired(scores(1, math.nan, 3, 9), scores(0, 0, math.nan)) == (0, 1, 1)


def test_refused_settings_cost_no_trial():
    race, steps, drawn = raced(PLANE, bowl, 100, admit=lambda setting: setting["x"] > 0.5)
    assert len(steps) == 100
    assert min(each.setting["x"] for each in race.candidates) > 0.5 > min(each["x"] for each in drawn)


def test_without_a_pooled_variance_the_test_is_scipy_s():
    rng, verdicts = np.random.default_rng(0), []
    for size in rng.integers(2, 12, 200):
        first, second = rng.normal(0.7, 1, size), rng.normal(0, 1, size)
        verdicts.append(is_worse(scores(*first), scores(*second), None, 0.05))
        assert verdicts[-1] == (stats.ttest_rel(first, second, alternative="greater").pvalue < 0.05)
    assert 20 < sum(verdicts) < 180


@pytest.mark.parametrize("axis", [Interval(1, 1.001), Interval(1e-9, 1e3, log=True), Interval(-5, 5, whole=True)])
def test_proposals_stay_inside_and_are_short_but_distinct(axis):
    space = Space({"x": axis}, {})
    first = sample(space, (), 0, 20, [0])
    values = [each["x"] for each in first + sample(space, first, 20, 8, [1])]
    assert all(map(axis.holds, values))
    assert all(value == float(f"{value:.8g}") for value in values)
    assert len(set(values)) > (5 if axis.whole else 24)


@pytest.mark.parametrize("values", [2, 4, 30])
def test_a_winner_has_run_as_often_as_any_rival_whenever_the_race_ends(values):
    space = Space({"x": [1 - step / values for step in range(values)], "kind": ["a", "b"]}, {})
    drawn = []
    for trials in (*range(1, 60), *range(60, 400, 7)):
        race, steps, drawn = raced(space, lambda setting, block: bowl(setting, block) / 9, trials, drawn=drawn)
        assert len(steps) == race.counted == len({(str(setting), block) for setting, block in steps}) <= trials
        assert len(race.leader.scores) == max(len(each.scores) for each in race.candidates)
        assert race.leader.left is None
        if trials >= 4 * values:  # and it is no mere first comer
            assert race.leader.setting["kind"] == "b"


CONDITIONAL = Space(
    axes={"depth": Interval(1, 3, whole=True), "x": [0.1, 0.2], "kind": ["a", "b", "c"], "deep": ["p", "q"]},
    fixed={},
    conditions={"depth": {"kind": ["a", "b"]}, "deep": {"depth": [3], "x": [0.1]}},
)


def test_a_parameter_that_does_not_count_is_not_drawn_and_makes_no_new_candidate():
    expected = [{"x": x, "kind": "c"} for x in (0.1, 0.2)]
    for kind, depth, x in itertools.product("ab", (1, 2, 3), (0.1, 0.2)):
        setting = {"depth": depth, "x": x, "kind": kind}
        expected += [setting | {"deep": deep} for deep in "pq"] if (depth, x) == (3, 0.1) else [setting]
    assert CONDITIONAL.size == len(expected) == 16
    race, _, _ = raced(CONDITIONAL, bowl, 100)
    for found in (CONDITIONAL.settings(), [each.setting for each in race.candidates]):
        assert sorted(map(canonical, found)) == sorted(map(canonical, expected))
    assert all(each in expected for each in sample(CONDITIONAL, expected, 20, 30, [0]))


def test_under_conditions_it_finds_the_bottom_of_a_bowl_that_only_one_kind_has():
    space = Space(PLANE.axes, {}, conditions={"x": {"kind": ["b"]}, "idle": {"kind": ["a", [1, 2]]}})
    race, _, _ = raced(space, lambda setting, block: bowl({"x": 0.5} | setting, block), 600)
    assert race.leader.setting == {"x": pytest.approx(0.3, abs=0.12), "kind": "b"}
    late = [each.setting.get("x", 1) for each in race.candidates[60:]]
    assert np.median(np.abs(np.subtract(late, 0.3))) < 0.15
    shares = importance(space, [each.setting for each in race.by_promise()])
    assert shares["idle"] < min(shares["kind"], shares["x"])
