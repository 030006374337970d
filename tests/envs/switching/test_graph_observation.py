"""The graph observation: its meaning, its freedom from scale, and batches."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gridmend_envs import (
    EDGE_FEATURES,
    NODE_FEATURES,
    InputError,
    load_feeder,
    make_vector,
    random_feeder,
)

IDS = ["GridMend/Switch-v0", "GridMend/Blackout-v0"]
PARTLY_SWITCHED = next(
    feeder
    for feeder in (random_feeder(seed, 25, generators=3) for seed in range(99))
    if len(feeder.switches) < len(feeder.lines) and feeder.lines[0].p_max_kw
)


def columns(observation):
    named = zip(NODE_FEATURES, observation["nodes"].T, strict=True)
    return dict([*named, *zip(EDGE_FEATURES, observation["edges"].T, strict=True)])


def played(env, seed, **options):
    rng, (observation, info) = np.random.default_rng(seed), env.reset(seed=seed, options=options)
    yield observation, info
    has_ended = False
    while not has_ended:
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        observation, _, has_ended, _, info = env.step(action)
        yield observation, info


def test_a_worked_example():
    env = gym.make("GridMend/Switch33-v0", observation="graph")
    env.reset(options={"faults": [17], "load_scale": 0.5, "priority": 1, "cold_load": 1.5})
    observation, *_, info = env.step(36)  # the tie from bus 18 to bus 33
    found = columns(observation)
    assert observation["edge_index"][:, 35].tolist() == [17, 32]
    assert found["load_p"][17] == pytest.approx(90 / 3715)
    assert found["cold_load_pickup"] == pytest.approx(1.5 * (np.arange(33) == 17))
    assert found["resistance"][0] == pytest.approx(0.0922 * 0.5 * 3.715 / 12.66**2 / 0.1)
    assert found["voltage_drop"].max() == pytest.approx((1.05 - info["min_voltage_pu"]) / 0.1)
    assert found["flow_p"][35] == pytest.approx(-1.5 * 90 / 3715, rel=1e-4)
    assert found["steps_left"] == pytest.approx(0.7)
    assert np.flatnonzero(found["locked"]).tolist() == [16]


@pytest.mark.parametrize("name", IDS)
def test_it_passes_the_checker_and_holds_the_mask_in_the_documented_order(name):
    env = gym.make(name, feeder=PARTLY_SWITCHED, k=2, observation="graph")
    check_env(env.unwrapped, skip_render_check=True)
    denials = 0
    for observation, info in (step for seed in range(15) for step in played(env, seed)):
        found = columns(observation)
        by_switch = found["allowed"][found["switch"] > 0]
        by_generator = found["generator_allowed"][found["generator_rating"] > 0]
        assert [1, *by_switch, *by_generator] == info["action_mask"].tolist()
        assert env.observation_space.contains(observation)
        assert (np.hypot(found["generator_p"], found["generator_q"]) <= 1 + 1e-6).all()
        assert found["denied"].sum() + found["generator_denied"].sum() >= info["cost"]
        denials += info["cost"]
    assert denials


@pytest.mark.parametrize("name", IDS)
def test_the_same_feeder_in_other_units_looks_the_same(name):
    small, power, volts = PARTLY_SWITCHED, 8, 4
    buses = [
        replace(
            bus,
            **{key: power * getattr(bus, key) for key in ("p_kw", "q_kvar", "generator_kva")},
            base_kv=volts * bus.base_kv,
        )
        for bus in small.buses
    ]
    lines = [
        replace(
            line,
            **{key: volts**2 / power * getattr(line, key) for key in ("r_ohm", "x_ohm")},
            p_max_kw=power * line.p_max_kw,
        )
        for line in small.lines
    ]
    large = replace(small, buses=tuple(buses), lines=tuple(lines))
    envs = [gym.make(name, feeder=feeder, k=2, observation="graph") for feeder in (small, large)]
    for (one, _), (other, _) in zip(*(played(env, 3) for env in envs), strict=True):
        for key in one:
            np.testing.assert_allclose(one[key], other[key], atol=1e-3)


def test_the_cold_load_of_dead_buses_does_not_show():
    env = gym.make("GridMend/Switch33-v0", observation="graph")
    light, heavy = (
        env.reset(seed=0, options={"faults": [5, 20], "cold_load": factor})[0]
        for factor in (1, 2.5)
    )
    assert all(np.array_equal(light[key], heavy[key]) for key in light)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_gives_the_single_environments_graphs(name, threads):
    options = {"feeder": PARTLY_SWITCHED, "k": 2, "observation": "graph"}
    batch = make_vector(name, 6, threads=threads, autoreset_mode="SameStep", **options)
    singles, rng = [gym.make(name, **options) for _ in range(6)], np.random.default_rng(0)
    graphs, info = batch.reset(seed=0)
    expected = [env.reset(seed=seed)[0] for seed, env in enumerate(singles)]
    for _ in range(14):
        assert batch.observation_space.contains(graphs)
        for key, rows in graphs.items():
            np.testing.assert_array_equal(rows, [graph[key] for graph in expected])
        actions = (rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(1)
        graphs, _, has_ended, _, info = batch.step(actions)
        expected = [env.step(action)[0] for env, action in zip(singles, actions, strict=True)]
        if has_ended.all():
            last = info.get("final_obs", info.get("final_observation"))
            np.testing.assert_array_equal(last[2]["nodes"], expected[2]["nodes"])
            expected = [env.reset()[0] for env in singles]


@pytest.mark.slow
def test_a_three_phase_feeder_shows_its_phases_and_regulators():
    batch = make_vector(IDS[0], 2, feeder="ieee123", observation="graph")
    found = columns({key: rows[0] for key, rows in batch.reset(seed=0)[0].items()})
    lines = load_feeder("ieee123").lines
    assert 3 * found["phases"] == pytest.approx([line.phases for line in lines])
    assert found["regulator"].any() and found["load_p"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "parts"), [("Restore33", "graph"), ("Switch33", ["graph", "lines"])]
)
def test_it_is_refused_where_it_does_not_apply(name, parts):
    with pytest.raises(InputError, match="stands alone, and is for the switching and blackout"):
        gym.make(f"GridMend/{name}-v0", observation=parts)
