import pytest

from gridmend.runner.sweeps.expand import load_sweep
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_envs.base.vector import GridVectorEnv
from gridmend_envs.pickup.problem import PlainProblem
from helpers import job, outcome

LEARNERS = [name for name in BUILT_IN if learns(agent_class(name))]
IN_THE_PAPERS_PROBLEMS = [name for name in LEARNERS if agent_class(name).problems[0] != "switching"]


@pytest.mark.parametrize("name", [*IN_THE_PAPERS_PROBLEMS, "random"])
def test_with_masks_no_action_is_denied_in_training_or_in_acting(name, monkeypatch):
    denials, step, step_batch = [], PlainProblem.step, GridVectorEnv.step

    def watched(self, state, action):
        after, denied = step(self, state, action)
        denials.append(denied)
        return after, denied

    def watched_batch(self, actions):
        result = step_batch(self, actions)
        denials.extend(result[-1]["denied"])
        return result

    monkeypatch.setattr(PlainProblem, "step", watched)
    monkeypatch.setattr(GridVectorEnv, "step", watched_batch)
    known = agent_class(name).Settings.model_fields
    brief = {key: 5 for key in ("updates", "cloning_updates", "n_steps") if key in known}
    keys = {"problem": agent_class(name).problems[0], "fault_lines": [7, 9, 22], "episodes": 30}
    for mask in (True, False):
        denials.clear()
        outcome(job(name, brief, mask=mask, **keys))
        assert len(denials) > 30
        if mask or name in ("dqn", "a2c", "ppo", "random"):  # these explore, so they meet denials
            assert any(denials) != mask


def test_the_leaderboards_have_masks_and_the_papers_sweep_has_none():
    for sweep, expected in (("quick", True), ("full", True), ("paper", False)):
        runs = [one.run for one in load_sweep(sweep).jobs]
        settings = [agent_class(run.agent).Settings(**run.settings) for run in runs]
        assert {one.mask for one in settings if hasattr(one, "mask")} == {expected}
