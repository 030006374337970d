"""What every agent is offered: the grid, trials, the expert's values, and a true count of each."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from gridmend.runner.sweeps.expand import load_sweep
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.training import Training
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.pickup.problem import PlainProblem
from helpers import ROOT, outcome, run

FAULTS = (4, 17)


def training(usage):
    problem = PlainProblem(load_feeder("bw33"))
    observe = problem.observer(["lines"])
    return Training(
        problem, ExpertPlans(problem).plan, observe, BudgetMeter(1), lambda k: FAULTS, usage
    )


def played_kw(actions, **options):
    env = gym.make("GridMend/Restore33-v0", **options)
    env.reset(options={"faults": [line + 1 for line in FAULTS]})
    return [env.step(action)[4]["served_kw"] for action in actions]


def test_the_grid_shows_what_the_environment_does():
    env = gym.make("GridMend/Restore33-v0", observation=["lines", "voltages"])
    observation, info = env.reset(options={"faults": [5, 18]})
    grid = training(UsageCounter()).new_episode().grid
    assert [*grid.closed, *grid.voltages_pu] == pytest.approx(observation)
    assert (grid.served_kw, grid.faults, grid.steps_left) == (info["served_kw"], FAULTS, 5)
    assert grid.load_kw @ grid.served == grid.served_kw
    assert grid.ends[grid.switches[0]].tolist() == [20, 7]  # tie 33 joins buses 21 and 8
    assert sorted(np.bincount(grid.island)) == [4, 8, 21]


def test_the_grid_is_read_only():
    grid = training(UsageCounter()).new_episode().grid
    public = [name for name in dir(grid) if not name.startswith("_")]
    arrays = [name for name in public if isinstance(getattr(grid, name), np.ndarray)]
    assert len(arrays) >= 10
    for name in arrays:
        with pytest.raises(ValueError, match="read-only"):
            getattr(grid, name)[0] = 0
        with pytest.raises(AttributeError):
            setattr(grid, name, None)


def test_a_trial_gives_what_the_step_would_and_moves_nothing():
    usage = UsageCounter()
    episode = training(usage).new_episode()
    before = episode.observation.tolist()
    once = episode.grid.try_action(5)
    assert [once.served_kw, once.try_action(1).served_kw] == played_kw([5, 1])
    assert once.try_action(5) is None
    assert episode.observation.tolist() == before
    assert usage.counts() == UsageCounter(trial_steps=3).counts()
    with pytest.raises(InputError, match="out of range"):
        once.try_action(6)


def test_action_values_are_the_best_continuations_and_each_is_a_query():
    usage = UsageCounter()
    episode = training(usage).new_episode()
    assert [episode.step(0), episode.step(0)] == [True, True]
    endings = list(itertools.product(range(6), repeat=2))
    best = [max(sum(played_kw([a, *rest])) for rest in endings) for a in range(6)]
    assert episode.action_values(range(6)).tolist() == best
    assert best[episode.expert_action()] == max(best)
    assert usage.counts() == UsageCounter(env_steps=2, expert_queries=7).counts()


def test_practice_ends_and_checks_its_loads():
    episode = training(UsageCounter()).new_episode()
    assert episode.with_loads(0.5).grid.served_kw == episode.grid.served_kw / 2
    with pytest.raises(InputError, match="one positive number, or 33"):
        episode.with_loads([1, 2])
    for _ in range(5):
        episode.step(0)
    with pytest.raises(InputError, match="ended after 5 steps"):
        episode.expert_action()


def test_the_example_that_looks_ahead_scores_and_costs_as_greedy_does():
    jobs = load_sweep(str(ROOT / "examples/look_ahead.yaml")).jobs
    example, greedy = (outcome(job).record for job in jobs)
    assert example.test == greedy.test
    assert example.effort.trials_per_decision == greedy.effort.trials_per_decision > 0


def test_a_learner_pays_for_each_action_that_the_expert_values():
    effort = run("graph", {"updates": 1}, fault_lines=[3], episodes=1).record.effort
    assert effort.expert_queries == 3  # ties 33, 35 and 37 reach the island
