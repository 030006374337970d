"""What the suite relies on in every problem, and a new problem's way to a leaderboard."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.env import GridEnv
from gridmend_envs.base.types import rollout
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.base.vector import GridVectorEnv
from gridmend_envs.catalogue import PROBLEMS
from helpers import ROOT, sweep_file
from toy_problem import RepairProblem

FAULTS = (4, 17, 27)


@pytest.fixture(scope="module", params=[*PROBLEMS.values(), RepairProblem], ids=lambda p: p.name)
def problem(request):
    return request.param(load_feeder("bw33"))


def test_an_environment_plays_a_plan_as_the_problem_does(problem):
    scenario = problem.sampler.scenario(FAULTS, "contract")
    plan = problem.expert.plan(scenario)
    episode = rollout(problem, problem.reset(scenario), plan)
    assert (len(episode.actions), any(episode.denied)) == (problem.steps, False)
    env, observe = GridEnv(problem), problem.observer(problem.default_observation)
    env.reset(options=problem.sampler.reset_options(scenario))
    total = 0.0
    for step, (action, state) in enumerate(zip(plan, episode.states[1:], strict=True), 1):
        observation, reward, is_over, _, info = env.step(action)
        np.testing.assert_array_equal(observation, observe(state, step))
        assert observation in env.observation_space
        assert (info["served_kw"], info["cost"]) == (state.served_kw, 0)
        assert is_over == (step == problem.steps)
        total += reward
    gain = episode.value_mw - problem.scoring.noop_value_mw(episode.states[0])
    assert total == pytest.approx(gain) and gain > 0
    assert problem.scoring.metrics.keys() <= problem.scoring.measures(episode).keys()
    assert len(problem.renderer.report(episode, plan).table) == problem.steps + 2


def test_random_play_keeps_to_the_mask_and_never_beats_the_expert(problem):
    scenario, space = problem.sampler.scenario(FAULTS, "contract"), problem.actions.space()
    space.seed(0)
    start = problem.reset(scenario)
    best_mw = rollout(problem, start, problem.expert.plan(scenario)).value_mw
    for _ in range(10):
        actions = [problem.actions.checked(space.sample()) for _ in range(problem.steps)]
        episode = rollout(problem, start, actions)
        assert episode.value_mw <= best_mw + 1e-9
        for step, (state, action) in enumerate(zip(episode.states, actions, strict=False)):
            if not state.allowed[action["tie"] if problem.traits.has_hybrid_actions else action]:
                assert episode.denied[step]
            view = problem.view(state, step, UsageCounter())
            assert view.steps_left == problem.steps - step
            np.testing.assert_array_equal(view.action_mask, state.allowed)
    assert rollout(problem, start, actions).value_mw == episode.value_mw  # no step changed `start`


@pytest.mark.parametrize("reward", ["energy", "event"])
def test_a_batch_gives_the_single_environments_episodes(problem, reward):
    single = GridEnv(problem, k=2, reward=reward)
    batch = GridVectorEnv(GridEnv(problem, k=2, reward=reward), 3, autoreset_mode="Disabled")
    np.testing.assert_array_equal(batch.reset(seed=5)[0][0], single.reset(seed=5)[0])
    single.action_space.seed(0)
    for _ in range(problem.steps):
        action = single.action_space.sample(single.action_masks())
        many = batch.step(problem.actions.joined([action] * 3))
        for ours, expected in zip(many[:3], single.step(action), strict=False):
            np.testing.assert_array_equal(ours[0], expected)


def test_it_passes_gymnasiums_checker_and_refuses_bad_options(problem):
    env = GridEnv(problem, k=2)
    check_env(env, skip_render_check=True)
    with pytest.raises(InputError, match="unknown reset option 'fault'"):
        env.reset(options={"fault": [3]})


@pytest.mark.slow
def test_a_problem_from_outside_goes_through_a_sweep_to_a_leaderboard(tmp_path):
    agents = ["expert", "greedy", "random", "bc", "ppo"]
    keys = {"problem": "repair", "shifts": 2, "k": 3, "episodes": 200, "test_size": 40}
    file = sweep_file(
        tmp_path, agents=agents, evaluations=1, settings={"bc": {"updates": 300}}, **keys
    )
    command = [sys.executable, ROOT / "tests/toy_problem.py", "sweep", file, "--out", tmp_path]
    done = subprocess.run([*command, "--jobs", "1"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "leaderboard.csv").open() as table:
        rows = {row["agent"]: row for row in csv.DictReader(table)}
    ratio = {agent: float(rows[agent]["ratio"]) for agent in agents}
    assert ratio["expert"] == 1 and min(ratio["greedy"], ratio["bc"]) > ratio["random"] > 0
    assert 1 <= float(rows["expert"]["unrepaired"]) < 3
    assert "| Unrepaired |" in (tmp_path / "leaderboard.md").read_text()
