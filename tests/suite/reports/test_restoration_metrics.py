"""The restoration metrics, against what an environment's `info` shows of the same episodes."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import gridmend as api
from gridmend.reports.leaderboard.board import read_board
from helpers import gridmend, records

pytestmark = pytest.mark.usefixtures("in_process_pool")

IDS = {"plain": "Restore33", "switching": "Switch33", "blackout": "Blackout33"}
ENS, TASK = "energy_not_supplied_kwh", ("--problem", "switching", "-k", 3, "--test-size", 30)


def from_info(problem, options, actions, step_minutes):
    """Return an episode's metrics, and its kW served and demanded."""
    env = gym.make(f"GridMend/{IDS[problem]}-v0")
    infos = [env.reset(options=options)[1], *(env.step(action)[4] for action in actions)]
    load_kw = np.array([bus.p_kw for bus in env.unwrapped.feeder.buses])
    load_kw = load_kw * options.get("load_scale", 1)
    is_cut, is_critical = ~infos[0]["served"], options.get("priority", 0 * load_kw) > 1
    done = [
        action
        for action, info in zip(actions, infos[1:], strict=True)
        if action and not info["denied"]
    ]

    def share(of):
        return load_kw @ (of & infos[-1]["served"]) / (load_kw @ of) if load_kw @ of else None

    unserved_kw = [load_kw.sum() - info["served_kw"] for info in infos[1:]]
    metrics = {
        ENS: sum(unserved_kw) * step_minutes / 60,
        "restored_share": share(is_cut),
        "critical_restored_share": share(is_cut & is_critical),
        "switch_operations": len(done),
        "undo_operations": sum(action in done[:i] for i, action in enumerate(done)),
    }
    return metrics, [info["served_kw"] for info in infos], load_kw.sum()


@pytest.mark.parametrize("problem", IDS)
def test_each_episode_s_metrics_and_the_curve(problem, tmp_path):
    rng, rules = np.random.default_rng(0), {"problem": problem, "test_size": 25, "step_minutes": 4}

    def restless(observation, action_mask):  # ties and generators come last
        return rng.choice(np.flatnonzero(action_mask)[-8:])

    scores = api.evaluate(restless, "bw33", 3, out=tmp_path, name="restless", **rules)
    (record,) = records(tmp_path).values()
    episodes = zip(api.scenarios("bw33", 3, **rules), record.test.actions, strict=True)
    expected, served_kw, demand_kw = zip(
        *(from_info(problem, *one, 4) for one in episodes), strict=True
    )
    for name in expected[0]:
        column = [one[name] for one in expected]
        if not (known := [x for x in column if x is not None]):
            assert (problem, getattr(scores, name)) == ("plain", None)
            continue
        assert getattr(record.test, name) == pytest.approx(column, abs=1e-3)
        assert getattr(scores, name) == pytest.approx(np.mean(known), abs=1e-3)
    assert problem == "plain" or scores.undo_operations > 0
    half = stats.t.ppf(0.975, 24) * stats.sem([one[ENS] for one in expected])
    assert scores.intervals[ENS].high - scores.intervals[ENS].mean == pytest.approx(half, rel=1e-4)

    shares = np.sum(served_kw, axis=0) / sum(demand_kw)
    residuals = (served_kw - np.outer(demand_kw, shares)) / np.mean(demand_kw)
    mean, _, high = np.array(read_board([tmp_path]).tables[0].rows[0].restoration).T
    assert mean == pytest.approx(shares, abs=1e-6)
    assert high - mean == pytest.approx(stats.t.ppf(0.975, 24) * stats.sem(residuals), abs=1e-6)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    shown = {
        agent: json.loads(gridmend("evaluate", agent, *TASK, "--out", folder, "--json").out)
        for agent in ("greedy", "open-close")
    }
    return folder, shown


def test_compare_gives_a_paired_verdict_on_any_metric(results):
    folder, _ = results
    table = api.load_results(folder, "scenario").set_index(["agent", "scenario"])
    for metric, column, sign, verdict in (
        (ENS, ENS, -1, "better"),
        ("switch_operations", "switch_operations", -1, "worse"),
        ("critical_restored_share", "critical_restored_share", 1, "better"),
        ("unsafe_per_episode", "unsafe", -1, "tied"),
    ):
        flags = "compare", folder, "open-close", "greedy", "--metric", metric, "--json"
        entry, _ = json.loads(gridmend(*flags).out)
        differences = (table[column]["open-close"] - table[column]["greedy"]).dropna()
        low, high = stats.ttest_1samp(differences, 0).confidence_interval()
        assert (entry["low"], entry["high"]) == pytest.approx((low, high), abs=(high - low) / 40)
        assert (entry["verdict"], entry["wins"]) == (verdict, sum(sign * differences > 0))
    assert "did you mean" in gridmend(*flags[:5], "restored", expect=2).err


def test_the_csv_and_the_latex_table_have_what_evaluate_printed(results):
    folder, shown = results
    gridmend("leaderboard", folder, "--columns", f"ratio, {ENS}")
    for row in csv.DictReader((folder / "leaderboard.csv").read_text().splitlines()):
        found = shown[row["agent"]]["intervals"][ENS]
        ends = [float(row[ENS + end]) for end in ("", "_low", "_high")]
        assert (
            ends == pytest.approx([*found.values()]) and found["mean"] == shown[row["agent"]][ENS]
        )
        cell = f"& {found['mean']:,.1f} $\\pm$ {found['high'] - found['mean']:,.1f}"
        assert cell in (latex := (folder / "leaderboard.tex").read_text())
    assert "Agent & Ratio & ENS, kWh \\\\" in latex
    assert (
        "unknown column 'ens'" in gridmend("leaderboard", folder, "--columns", "ens", expect=2).err
    )


@pytest.mark.parametrize("kind", ["restoration", "safety"])
def test_a_plot_names_the_agents_that_it_is_asked_for(kind, results, tmp_path):
    flags = "plot", kind, results[0], "--out", tmp_path / "a.svg"
    gridmend(*flags, "--agents", "open-close")
    picture = (tmp_path / "a.svg").read_text()
    assert "open-close" in picture and "greedy" not in picture
    assert "has no agent 'replan'" in gridmend(*flags, "--agents", "replan", expect=2).err
    assert "\n  bw33 N-3 switching (test" in gridmend(*flags, "--task", "zh119", expect=2).err
