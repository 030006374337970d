"""A trained policy, loaded from its run's folder."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from gridmend.runs.job import add_import_paths, build_agent, problem_for
from gridmend.runs.record import Run
from gridmend.runs.store import FEEDER, POLICY, RECORD, read_record, read_weights
from gridmend.tasks.scoring import view_of
from gridmend_agents.protocol import Actions, Agent, View, Weights
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.pickup.env import RestoreEnv
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

_ANY_FEEDER = ("graph", "graph-shipped", "greedy", "random", "expert", "mip-expert")


class Policy:
    """Call it with an observation, or let it `act` on an environment."""

    def __init__(self, run: Run, feeder: Feeder, weights: Weights) -> None:
        self._run, self._weights = run, weights
        self.feeder = feeder
        self._agent = self._agent_for(run.task.simulator(feeder))
        self.observation = tuple(self._agent.observation)

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray | None = None) -> Any:
        """The action for one observation, or the actions for a batch of them."""
        batch = np.array(observation, np.float32, ndmin=2)
        width = self._agent._observer().space.shape[0]
        if batch.ndim != 2 or batch.shape[1] != width:
            raise InputError(
                f"this policy reads {width} numbers, not {np.shape(observation)}: make the "
                f"environment on its feeder, with observation={self.observation}"
            )
        if action_mask is None and self._agent._needs_masks():
            raise InputError('this policy needs info["action_mask"] as its second argument')
        shape = (len(batch), len(self.feeder.ties) + 1)
        masks = np.broadcast_to(True if action_mask is None else action_mask, shape)
        actions = self._agent.act(View(batch, masks.copy(), 0, _NoStates()))  # type: ignore[arg-type]
        return actions if np.ndim(observation) == 2 else _first(actions)

    def act(self, env: gymnasium.Env[Any, Any]) -> Any:
        """The action for the environment's present state. This works for every agent."""
        inner = env.unwrapped
        if not isinstance(inner, RestoreEnv):
            raise InputError(f"act takes a GridMend environment, not {env!r}")
        if self._agent._simulator is not inner._simulator:
            self._agent = self._agent_for(inner._simulator)
        return _first(self._agent.act(view_of(self._agent, [inner._now()], inner._step)))

    def _agent_for(self, simulator: Simulator) -> Agent:
        task = self._run.task
        if simulator.hybrid != task.hybrid:
            kind = "the hybrid problem" if task.hybrid else "the problem without capacitors"
            raise InputError(f"this policy was trained on {kind}")
        if simulator.feeder.digest != task.feeder_digest and self._run.agent not in _ANY_FEEDER:
            raise InputError(
                f"this policy was trained on feeder {task.feeder}, and the content of "
                f"{simulator.feeder.name} differs"
            )
        agent = build_agent(self._run, problem_for(simulator))
        agent.load_weights(self._weights)
        return agent


class _NoStates:
    def __iter__(self) -> Iterator[Any]:
        raise InputError("this policy reads the whole state of the grid: use policy.act(env)")


def _first(actions: Actions) -> Any:
    if isinstance(actions, np.ndarray | list):
        return int(actions[0])
    return {"tie": int(actions["tie"][0]), "var": np.asarray(actions["var"][0], np.float32)}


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
