import math
from types import SimpleNamespace
from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
from imitation.algorithms.bc import BC
from imitation.util.logger import configure
from stable_baselines3 import A2C

import gridmend
import helpers
import troubled_agents
from gridmend.records.record import Point, confident_episode
from gridmend.runner.execute import plans_needed
from gridmend.tasks import scoring
from gridmend.tasks.config.schema import task_from
from gridmend.tasks.digest import digest
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.results import Results
from gridmend.tasks.scenarios import Scenarios
from gridmend_envs import FlatHybridAction, InputError, load_feeder
from gridmend_envs.base.splits import split_of
from helpers import job, records, run, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

BW33 = load_feeder("bw33")


def scenarios(k, **options):
    task, problem = task_from(BW33, k, options, "test")
    return Scenarios(problem, task)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_splits_are_apart_and_the_same_with_capacitors(k):
    plain, draw = scenarios(k), scenarios(k).training(0)
    train = {draw(None) for _ in range(5000)}
    assert not (set(plain.test) & set(plain.validation) or train & {*plain.test, *plain.validation})
    assert len(plain.test) == pytest.approx(min(1000, math.comb(32, k) / 5), rel=0.2)
    assert plain.test == scenarios(k, hybrid=True).test
    assert not plain.train_test_overlap


def test_the_test_sets_are_frozen():
    assert digest([scenarios(k).test for k in range(1, 6)]) == "ec1b063259f1bdbe"


def test_small_tasks_and_the_papers_protocol_are_seen():
    assert scenarios(1).train_test_overlap
    assert len(scenarios(1).test) == 32
    paper = scenarios(2, protocol="paper", fault_lines=list(range(3, 33)))
    assert paper.train_test_overlap
    assert len(paper.test) == math.comb(30, 2)


def test_an_agent_learns_from_training_scenarios_alone():
    run("troubled_agents:Spy", k=2, episodes=1000)
    assert len(troubled_agents.Spy.faults) > 300
    assert {split_of(faults) for faults in troubled_agents.Spy.faults} == {"train"}


def test_tuning_never_loads_a_test_scenario():
    from gridmend.runner.tuning.search import _with

    needed = plans_needed(_with(job("bc", k=2), {}))["expert"]
    assert {split_of(faults) for faults in needed} == {"train", "validation"}


def test_metrics_by_hand():
    results = Results(
        faults=[[1], [2], [3], [4]],
        value=[12, 10, 14.1, 11.999],
        waiting_value=[10, 10, 10, 10],
        expert_value=[14, 10, 14, 12],
        ac_min_voltage_pu=[0.96, 0.95, 0.949, 0],
    )
    plain, hybrid = (
        results.metrics(task_from(BW33, 1, {"hybrid": h}, "test")[0]) for h in (False, True)
    )
    assert plain.ratio == pytest.approx((0.5 + 1.025 + 0.9995) / 3)
    assert (plain.success_rate, hybrid.success_rate) == pytest.approx((1 / 3, 2 / 3))
    assert (plain.no_gain, plain.ac_share, plain.value) == (1, 0.5, pytest.approx(12.02475))


@pytest.mark.parametrize(("rates", "episode"), [([0.9, 0.7, 0.8, 1], 20), ([1, 1, 0.7], None)])
def test_confident_episode(rates, episode):
    curve = [Point(episodes=10 * i, ratio=0, success_rate=r, value=0) for i, r in enumerate(rates)]
    assert confident_episode(curve) == episode


def test_waiting_scores_zero_and_the_expert_one():
    assert gridmend.evaluate(lambda observation: 0, k=2).ratio == 0
    metrics = run("expert", k=2).record.metrics
    assert (metrics.ratio, metrics.success_rate) == (1, 1)


def test_scores_match_episodes_played_by_hand(tmp_path):
    def policy(observation, mask):
        return {"tie": np.flatnonzero(mask)[-1], "var": np.full(6, -0.5)}

    scores = gridmend.evaluate(policy, hybrid=True, fault_lines=[3, 22], out=tmp_path, name="mine")
    (record,) = records(tmp_path).values()
    env = gym.make("GridMend/HybridRestore33-v0")
    for i, faults in enumerate(record.test.faults):
        infos = [env.reset(options={"faults": faults})[1]]
        for _ in range(5):
            infos.append(env.step(policy(None, infos[-1]["action_mask"]))[4])
        moves = np.abs(np.diff([info["var_kvar"] for info in infos], axis=0)) >= 1
        assert record.test.value[i] == pytest.approx(
            sum(info["served_kw"] for info in infos) / 1000
        )
        assert record.test.var_frequency[i] == pytest.approx(moves.mean(), abs=1e-6)
        assert record.test.deviation_kvar[i] == pytest.approx(
            sum(x["deviation_kvar"] for x in infos), abs=1e-3
        )
    assert scores.ratio == record.metrics.ratio
    assert record.metrics.deviation_kvar > 0


def test_a_stored_score_is_never_overwritten(tmp_path):
    gridmend.evaluate(lambda _: 1, out=tmp_path, name="mine")
    with pytest.raises(InputError, match="holds other results"):
        gridmend.evaluate(lambda _: 2, out=tmp_path, name="mine")
    with pytest.raises(InputError, match="did you mean 'v_min'"):
        gridmend.evaluate(lambda _: 2, vmin=0.9)
    with pytest.raises(InputError, match="out of range"):
        gridmend.evaluate(lambda _: 7)


def test_a_model_from_elsewhere_scores_as_its_function_does():
    model = A2C("MlpPolicy", FlatHybridAction(gym.make("GridMend/HybridRestore33-v0")), seed=0)
    task = {"hybrid": True, "fault_lines": [3, 9, 22]}
    alone = gridmend.evaluate(lambda seen: model.predict(seen, deterministic=True)[0], **task)
    assert gridmend.evaluate(model, **task) == alone


def test_demonstrations_train_imitations_bc(tmp_path):
    shown, env = gridmend.demonstrations(k=2, episodes=20), gym.make("GridMend/Restore33-v0")
    for trajectory in shown:
        faults = np.flatnonzero(trajectory.obs[0][:32] == 0)
        assert split_of(tuple(faults.tolist())) == "train"
        env.reset(options={"faults": faults + 1})
        assert [env.step(action)[1] for action in trajectory.acts] == trajectory.rews.tolist()
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    BC(
        **spaces,
        demonstrations=shown,
        rng=np.random.default_rng(0),
        custom_logger=configure(tmp_path, []),
    ).train(n_epochs=1, progress_bar=False)


def test_the_switching_ratio_is_pooled_and_counts_every_scenario():
    results = Results(
        faults=[[1], [2], [3]],
        value=[13, 9, 10.5],
        waiting_value=[10, 10, 10],
        expert_value=[14, 10, 10.4],
        ac_min_voltage_pu=[0.96, 0.95, 0],
        expert_proven=[True, True, False],
    )
    metrics = results.metrics(task_from(BW33, 1, {"problem": "switching"}, "test")[0])
    assert (metrics.ratio, metrics.success_rate) == pytest.approx((2.5 / 4.4, 1 / 3))
    assert (metrics.proven_share, metrics.beats_expert) == (pytest.approx(2 / 3), 1)


def test_switching_scenarios_are_frozen_loads_included_and_split_as_the_others():
    task, problem = task_from(BW33, 2, {"problem": "switching"}, "test")
    found = Scenarios(problem, task)
    assert {scenario.faults for scenario in found.test} == set(scenarios(2).test)
    assert len(set(found.test)) == 1000
    options = [problem.sampler.reset_options(scenario) for scenario in found.test[::50]]
    assert (
        digest([[np.asarray(v).tolist() for v in o.values()] for o in options])
        == "b7c7ecc0286c2302"
    )
    draw = scenarios(1, problem="switching").training(0)
    assert not {draw(None) for _ in range(2000)} & set(scenarios(1, problem="switching").test)


def test_switching_through_evaluate_and_demonstrations():
    rules = {"problem": "switching", "steps": 3, "test_size": 20, "cold_load": 1.2}
    assert gridmend.evaluate(lambda observation: 0, k=2, **rules).ratio == 0
    env = gym.make("GridMend/Switch33-v0", steps=3)
    for shown in gridmend.demonstrations(k=2, episodes=5, **rules):
        locked, scale, priority = shown.obs[0][37:74], shown.obs[0][177:210], shown.obs[0][210:243]
        options = {"load_scale": scale, "priority": 10 * priority, "cold_load": 1.2}
        env.reset(options=options | {"faults": np.flatnonzero(locked) + 1})
        assert [env.step(action)[1] for action in shown.acts] == pytest.approx(shown.rews, abs=1e-4)


def test_a_test_seed_keeps_the_faults_and_draws_other_loads(tmp_path):
    keys = {"problem": "switching", "k": 3, "test_size": 10}
    usual, fresh = (run("greedy", **keys, test_seed=seed).record for seed in (0, 7))
    assert usual.id == job("greedy", **keys).run.id != fresh.id
    assert usual.test.faults == fresh.test.faults
    assert set(usual.test.waiting_value) & set(fresh.test.waiting_value) <= {0}
    assert usual.curve == fresh.curve
    flags = "--problem=switching", "-k3", "--test-size=10", "--test-seed=7", "--out", tmp_path
    helpers.gridmend("evaluate", "greedy", *flags)
    assert records(tmp_path)[fresh.id].test == fresh.test
    path = sweep_file(tmp_path, agents="greedy", **keys, also=[{"problem": "plain"}])
    listed = helpers.gridmend("sweep", path, "--test-seed=7", "--out", tmp_path, "--dry-run").out
    assert (fresh.id in listed, listed.endswith("2 runs, 1 done\n")) == (True, True)
    with pytest.raises(InputError, match="the plain problem draws none"):
        job("greedy", test_seed=7)


def test_a_slow_agents_decision_time_is_not_that_of_its_first_few_episodes(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(scoring, "time", SimpleNamespace(process_time=lambda: clock.now))

    def slow_on_some_faults(observation):
        clock.now += 1.0 if observation[:16].all() else 0.1
        return 0

    asked = job("greedy", problem="switching", k=2, test_size=500, steps=2)
    problem, agent = asked.problem(), Mock(observation=("lines",))
    agent.act = lambda view: [slow_on_some_faults(one) for one in view.observations]
    drawn = Scenarios(problem, asked.run.task).test
    evaluator = scoring.Evaluator(cached_plans(problem, asked.run.task, drawn), drawn)
    found = evaluator.decision_costs(agent, scoring.Played())["decision_ms"]
    every = [1000 if min(problem.reset(one).faults) >= 16 else 100 for one in drawn]
    assert found == pytest.approx(np.mean(every), rel=0.25)
