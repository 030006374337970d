import csv
import json

import numpy as np
import pytest
from scipy import stats

from gridmend.records.store import Store
from gridmend.reports.leaderboard.intervals import Estimate, difference, interval
from gridmend_envs import load_feeder
from helpers import ROOT, gridmend, records, run

ROUNDS, SCENARIOS = 1500, 100


def sampled(rng, seeds, seed_sd, hardness, possible):
    """Shares whose true mean is 0.8, from seeds, skewed scenarios, and the two together."""
    noise = rng.normal(0, 0.1, (seeds, SCENARIOS))
    shares = 0.9 - hardness + rng.normal(0, seed_sd, (seeds, 1)) + noise
    return Estimate.of(shares * possible, possible, np.arange(SCENARIOS))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [2, 3, 5])
@pytest.mark.parametrize("seed_sd", [0, 0.01, 0.1])
def test_intervals_cover_the_truth(seeds, seed_sd):
    rng, covered = np.random.default_rng(seeds), []
    for i in range(ROUNDS):
        hardness = rng.exponential(0.1, SCENARIOS)
        possible = rng.lognormal(0, 0.7, SCENARIOS) if i % 2 else np.ones(SCENARIOS)
        one, other = (sampled(rng, seeds, sd, hardness, possible) for sd in (seed_sd, 0.01))
        second_task = sampled(rng, seeds, 0.02, rng.exponential(0.1, SCENARIOS), possible)
        alone, overall = interval([one]), interval([one, second_task])
        paired = difference([(one, other)])
        covered.append([alone.low <= 0.8 <= alone.high, overall.low <= 0.8 <= overall.high])
        covered[-1].append(paired.has_zero)
    assert np.mean(covered, axis=0).min() >= 0.93


def test_each_source_alone_gives_students_interval():
    values, ones, each = np.random.default_rng(0).random(12), np.ones(12), np.arange(12)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    for table in (values[None], np.outer(values, ones)):
        assert interval([Estimate.of(table, ones, each)])[1:] == pytest.approx(expected)


def test_tasks_that_score_one_policy_are_one_draw_of_its_seed():
    values, ones, each = np.random.default_rng(0).random(3), np.ones(5), np.arange(5)
    shared = Estimate.of(np.outer(values, ones), ones, each, policies="one training")
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert interval([shared] * 5)[1:] == pytest.approx(expected)


def test_scenarios_with_the_same_faults_are_one_draw():
    values, ones, each = np.random.default_rng(0).random((1, 12)), np.ones(12), np.arange(12)
    repeated = Estimate.of(np.tile(values, 5), np.tile(ones, 5), np.tile(each, 5))
    assert interval([repeated]) == pytest.approx(interval([Estimate.of(values, ones, each)]))


@pytest.mark.slow
def test_compare_on_released_records_is_a_paired_test(tmp_path):
    pack = ROOT / "sweeps/published"
    found = json.loads(gridmend("compare", pack, "greedy", "mip-expert", "--json").out)
    by_task = {entry["task"]: entry for entry in found}
    tests = {r.run.label: r.test for r in records(pack).values() if r.run.task.name == "bw33 N-3"}
    leads = np.subtract(tests["greedy"].value, tests["mip-expert"].value)
    possible = np.subtract(tests["greedy"].expert_value, tests["greedy"].waiting_value)
    shares = leads[possible > 0] / possible[possible > 0]
    entry = by_task["bw33 N-3"]
    assert entry["difference"] == pytest.approx(shares.mean())
    expected = stats.ttest_1samp(shares, 0).confidence_interval()
    assert (entry["low"], entry["high"]) == pytest.approx(expected, abs=1e-5)
    assert (entry["wins"], entry["losses"]) == ((leads > 1e-6).sum(), (leads < -1e-6).sum())
    assert entry["worst"][0]["faults"] == tests["greedy"].faults[leads.argmin()]
    assert by_task["bw33 N-2"]["low"] < 0 < by_task["bw33 N-2"]["high"]
    assert found[-1]["difference"] == pytest.approx(np.mean([e["difference"] for e in found[:-1]]))
    assert "did you mean 'greedy'" in gridmend("compare", pack, "gredy", "bc", expect=2).err


def test_one_seed_tells_far_apart_agents_apart_and_says_what_it_is(tmp_path):
    for agent in ("greedy", "random"):
        Store(tmp_path).save(*run(agent, k=2)[:2], load_feeder("bw33"))
    text = gridmend("leaderboard", tmp_path).out
    assert "≈" not in text
    assert "0.994 to 0.999*" in text
    rows = list(csv.DictReader((tmp_path / "leaderboard.csv").read_text().splitlines()))
    assert all(float(row["ratio_low"]) < float(row["ratio"]) for row in rows)
