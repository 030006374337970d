import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.buffers import ReplayBuffer

from gridmend_agents.neural import training_state
from gridmend_agents.neural.training_state import restore, state_of
from helpers import learnt, run

ROWS, WIDTH = 10, 100


def stored_bytes(agent):
    buffer = agent._model.replay_buffer
    return buffer.observations.nbytes + buffer.next_observations.nbytes


def test_dqns_buffer_fits_its_memory_on_a_large_feeder():
    settings = {"feeder": "se533", "buffer_size": 300_000}
    assert 2.4e9 < stored_bytes(learnt("dqn", 0, **settings)[0]) <= 2.5e9
    assert 0.9e9 < stored_bytes(learnt("dqn", 0, buffer_gb=1, **settings)[0]) <= 1e9


@pytest.mark.parametrize(
    ("settings", "is_noted"),
    [({"buffer_gb": 1e-5}, True), ({"buffer_gb": 1e-3}, False), ({"buffer_size": 20}, False)],
)
def test_a_record_says_when_the_memory_limit_dropped_transitions(settings, is_noted):
    record = run("dqn", settings, episodes=40)[0]
    # An observation of the plain bw33 is 43 floats with its mask, and 10,000 / (2 x 172) is 29.
    assert record.warnings == ["buffer_gb limited its replay buffer to 29 transitions"] * is_noted


def buffer_after(steps):
    buffer = ReplayBuffer(ROWS, gym.spaces.Box(0, 99, (WIDTH,)), gym.spaces.Discrete(99))
    add(buffer, range(steps))
    return buffer


def add(buffer, steps):
    for step in steps:
        one = np.full(1, step)
        buffer.add(np.full(WIDTH, step), np.full(WIDTH, step + 1), one, one, one % 2, [{}])


@pytest.mark.parametrize("room", [4, 100])
@pytest.mark.parametrize("steps", [0, 3, 10, 12, 27])
def test_a_checkpoint_keeps_the_newest_transitions_that_fit(steps, room, monkeypatch):
    monkeypatch.setattr(training_state, "MAX_REPLAY_BYTES", room * (8 * WIDTH + 20))
    restore(resumed := buffer_after(0), state_of(buffer_after(steps)))
    add(resumed, [steps])
    drawn = resumed.sample(1000)
    oldest = max(steps - min(room, ROWS - 1), 0)
    assert {*drawn.actions.ravel().tolist()} == {*range(oldest, steps + 1)}
    assert (drawn.observations == drawn.actions).all() and (drawn.rewards == drawn.actions).all()
    assert (drawn.next_observations == drawn.actions + 1).all()
    assert (drawn.dones == drawn.actions % 2).all()
