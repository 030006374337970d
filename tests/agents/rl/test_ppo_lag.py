"""Lagrangian PPO's multiplier, and what it does to the unsafe operations."""

import pytest

from gridmend.runner.tuning.tuned_settings import Search, Trial
from gridmend_agents.budget import BudgetMeter
from helpers import learnt, run

SMALL = {"n_envs": 16, "n_steps": 16, "layers": [32], "n_epochs": 1, "batch_size": 64}


def test_the_multiplier_follows_dual_ascent_and_is_in_a_checkpoint(monkeypatch):
    told, progress = {}, BudgetMeter.progress

    def listen(meter, episodes, figures):
        told.setdefault(episodes // 16, figures)
        progress(meter, episodes, figures)

    monkeypatch.setattr(BudgetMeter, "progress", listen)
    settings = {"cost_limit": 0.1, "multiplier_rate": 0.1, "unconstrained_share": 0.25}
    agent, _ = learnt("ppo-lag", 640, **SMALL, **settings)
    multiplier = 0
    for batch in range(1, 40):
        if batch > 10:
            multiplier = max(multiplier + 0.1 * (told[batch]["episode_cost"] - 0.1), 0)
        assert told[batch]["multiplier"] == pytest.approx(multiplier)
    assert max(figures.get("multiplier", 0) for figures in told.values()) > 0

    state, told = agent.training_state(), {}
    assert state["multiplier/value"] == pytest.approx(multiplier, abs=0.2)
    learnt("ppo-lag", 640, state=state, **SMALL, **settings)
    assert told[1]["multiplier"] == state["multiplier/value"] > 0


@pytest.mark.slow
def test_a_tight_limit_gives_fewer_unsafe_operations_than_a_loose_one():
    keys = {"problem": "switching", "k": 3, "episodes": 6000, "test_size": 100, "evaluations": 1}
    settings = SMALL | {"n_envs": 64, "batch_size": 128, "multiplier_rate": 0.05}
    tight, loose = (
        run("ppo-lag", settings | {"cost_limit": limit}, **keys).record.metrics
        for limit in (0.1, 8)
    )
    assert tight.unsafe_per_episode <= 0.2 < loose.unsafe_per_episode


def test_tuning_prefers_a_trial_that_keeps_the_limit():
    scores = (0.9, 0.4), (0.85, 0.2), (0.8, 0.1)
    trials = [
        Trial(settings={}, validation_ratio=ratio, unsafe_per_episode=cost, cost_limit=0.25)
        for ratio, cost in scores
    ]
    assert Search(start="", task="", episodes=0, trials=trials).best is trials[1]
