"""A trained policy, loaded from its run's folder."""

import os
from pathlib import Path
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from gridmend.runs.job import add_import_paths, build_agent
from gridmend.runs.record import Run
from gridmend.runs.store import FEEDER, POLICY, RECORD, read_record, read_weights
from gridmend.tasks.scoring import decide
from gridmend.tasks.yardstick import Yardstick
from gridmend_agents.protocol import Agent, View, Weights
from gridmend_agents.registry import agent_class
from gridmend_envs.base.actions import Action
from gridmend_envs.base.env import present_moment
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.view import Tally
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import load_feeder


class Policy:
    """Call it with an observation, or let it `act` on an environment."""

    def __init__(self, run: Run, feeder: Feeder, weights: Weights) -> None:
        self.run, self.feeder, self._weights = run, feeder, weights
        self._use(run.task.build(feeder))
        self.observation = tuple(self._agent.observation)

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray | None = None) -> Any:
        """The action for one observation, or the actions for a batch of them."""
        problem, batch = self._yardstick.problem, np.array(observation, np.float32, ndmin=2)
        width = problem.observer(self.observation).space.shape[0]
        if batch.ndim != 2 or batch.shape[1] != width:
            raise InputError(
                f"this policy reads {width} numbers, not {np.shape(observation)}: make the "
                f"environment on its feeder, with observation={self.observation}"
            )
        if action_mask is None and self._agent.needs_masks:
            raise InputError('this policy needs info["action_mask"] as its second argument')
        shape = (len(batch), problem.actions.choices)
        masks = np.broadcast_to(True if action_mask is None else action_mask, shape)
        actions = self._agent.act(View(batch, masks.copy(), 0, _NoGrids()))  # type: ignore[arg-type]
        return actions if np.ndim(observation) == 2 else _single(problem.actions.split(actions, 1))

    def act(self, env: gymnasium.Env[Any, Any]) -> Any:
        """The action for the environment's present state. This works for every agent."""
        problem, state, step = present_moment(env)
        if problem is not self._yardstick.problem:
            self._use(problem)
        if state is None:
            raise ResetNeeded("call reset() first")
        return _single(decide(self._yardstick, self._agent, [state], step, Tally()))

    def agent_for(self, problem: Problem) -> Agent:
        task = self.run.task
        if problem.name != task.problem:
            raise InputError(
                f"this policy was trained on the {task.problem} problem, not the {problem.name} one"
            )
        fits = problem.feeder.digest == task.feeder_digest
        if not (fits or agent_class(self.run.agent).any_feeder):
            raise InputError(
                f"this policy was trained on feeder {task.feeder}, and the content of "
                f"{problem.feeder.name} differs"
            )
        agent = build_agent(self.run, problem)
        agent.load_weights(self._weights)
        return agent

    def _use(self, problem: Problem) -> None:
        self._agent, self._yardstick = self.agent_for(problem), Yardstick(problem)


class _NoGrids:
    def __getitem__(self, _: object = None) -> NoReturn:
        raise InputError("this policy reads the whole state of the grid: use policy.act(env)")

    __len__ = __getitem__


def _single(actions: list[Action]) -> Action:
    (action,) = actions
    return action if isinstance(action, int) else action | {"var": np.float32(action["var"])}


def load_policy(run: str | os.PathLike[str]) -> Policy:
    """Load the policy of a run's folder. It reads tensors and JSON, never a pickle."""
    folder = Path(run).parent if Path(run).name == RECORD else Path(run)
    if not (folder / RECORD).is_file():
        inside = sorted(folder.glob(f"runs/*/{RECORD}"))
        if len(inside) != 1:
            hint = f"; choose one of the {len(inside)} in {folder / 'runs'}" if inside else ""
            raise InputError(f"{folder}: is not a run's folder, since it has no {RECORD}{hint}")
        folder = inside[0].parent
    spec = read_record(folder).run
    if not (folder / POLICY).is_file():
        raise InputError(f"{folder}: holds scores but no policy")
    weights = read_weights(folder / POLICY)
    if spec.episodes and not weights:
        raise InputError(f"{folder}: {spec.agent} stored no weights; give it a `weights` method")
    add_import_paths((str(Path.cwd()),))
    return Policy(spec, load_feeder(folder / FEEDER), weights)
