"""Any stable-baselines3 algorithm as an agent."""

import inspect
import warnings
from functools import cache
from numbers import Real
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field, JsonValue, PositiveFloat, create_model
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from gridmend_agents.importing import users_function
from gridmend_agents.neural.gnn.policy import GnnPolicy
from gridmend_agents.neural.masked import unmasked_copy
from gridmend_agents.neural.networks import (
    ACTIVATIONS,
    TorchAgent,
    prepare_to_learn,
)
from gridmend_agents.neural.settings import Device, usable_device
from gridmend_agents.protocol import Agent, View
from gridmend_agents.rl.vec_env import REWARDS, Reward, Sb3EnvConfig, Sb3VecEnv
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.errors import InputError

_SET_BY_US = ("self", "policy", "env", "seed", "device", "verbose", "tensorboard_log")
_SCHEDULES = ("lr_schedule", "exploration_schedule", "clip_range", "clip_range_vf")


class Sb3Settings(Agent.Settings):
    """The environment's settings. Fields that subclasses add go to the algorithm."""

    observation: tuple[str, ...] = Field(min_length=1)
    reward: Reward
    reward_scale: PositiveFloat
    n_envs: int = Field(ge=1, le=1024)
    device: Device


class Sb3Agent(TorchAgent):
    """An agent that trains and runs the stable-baselines3 class `algorithm`."""

    algorithm: ClassVar[Any]

    def setup(self) -> None:
        self.observation = self.settings.observation
        if self.observation == (GRAPH,) and not issubclass(self.algorithm, OnPolicyAlgorithm):
            name = self.algorithm.__name__
            raise InputError(f"the graph network is an actor-critic, and {name} takes none")
        rewards = self.settings.reward, self.settings.reward_scale
        masks = self._masks_shown(), self._appends_masks()
        self._config = Sb3EnvConfig(
            self.problem_spec, self.observation, *rewards, *masks, self._var_levels()
        )
        self._model = self.new_model(Sb3VecEnv(self._config, self.settings.n_envs))
        self.network = self._model.policy
        self._takes_masks = "action_masks" in inspect.signature(self._model.predict).parameters
        self.needs_masks = self._masks_shown() and (self._takes_masks or self._appends_masks())
        self._memory = None

    def new_model(self, env: Any) -> Any:
        """Return the library's own model on an environment, with this agent's settings."""
        algorithm, policy = self._classes()
        try:
            model = algorithm(policy, env, seed=self.seed, device="cpu", **self._arguments())
        except AssertionError as error:  # SB3's way to refuse an action space or a setting
            raise InputError(f"{self.algorithm.__name__} refuses this task: {error}") from None
        model.set_logger(Logger(None, []))  # or it leaves a folder behind
        return model

    def learn(self, training: Training) -> None:
        prepare_to_learn(self.seed)
        before = self.weights()
        reward: Any = self.settings.reward
        if reward not in ("energy", "event"):
            reward = "energy" if reward in REWARDS else users_function(reward)
        batch = training.make_vector(self.settings.n_envs, reward, autoreset_mode="Disabled")
        self._move_to(usable_device(self.settings.device))
        self._track(**self._optimizers_and_buffers())
        self._follow_the_clock(training)
        try:
            self._train(self._training_env(batch, training), training)
        finally:
            self._move_to(torch.device("cpu"))
            after = self.weights()
            is_unchanged = all(np.array_equal(before[name], after[name]) for name in after)
            if training.episodes and is_unchanged and not self._resumed:
                warnings.warn("it made no update within the budget", stacklevel=1)

    def _training_env(self, batch: Any, training: Training) -> Sb3VecEnv:
        return Sb3VecEnv(self._config, batch.num_envs, batch)

    def _optimizers_and_buffers(self) -> dict[str, Any]:
        model = self._model
        names = (name for name in model.get_parameters() if name.endswith("optimizer"))
        parts = {name: attrgetter(name)(model) for name in names}
        if type(buffer := getattr(model, "replay_buffer", None)) is ReplayBuffer:
            parts["replay_buffer"] = buffer
        return parts

    def _follow_the_clock(self, training: Training) -> None:
        """Make the model's schedules, which count its steps, follow a budget in seconds."""
        model = self._model
        for name in _SCHEDULES if training.budget_s else ():
            if callable(schedule := getattr(model, name, None)):
                setattr(model, name, lambda _, at=schedule: at(1 - training.fraction_used))
        if buffer := self._tracked.get("replay_buffer"):  # a resumed one is filled already
            model.learning_starts = max(model.learning_starts - buffer.size() * model.n_envs, 0)

    def _train(self, env: Any, training: Training) -> None:
        steps = self.problem_spec.steps
        self._model.set_env(env)
        self._model.set_random_seed(self.seed)
        # One call, because each restarts the exploration schedule.
        self._model.learn(training.episodes * steps, _Progress(training, steps), log_interval=None)

    def _move_to(self, device: torch.device) -> None:
        buffers = (getattr(self._model, name, None) for name in ("rollout_buffer", "replay_buffer"))
        for holder in (self._model, *(buffer for buffer in buffers if buffer is not None)):
            holder.device = device
        self._model.policy.to(device)

    def act(self, view: View) -> Actions:
        masks = (
            {"action_masks": view.action_masks} if self._takes_masks and self.needs_masks else {}
        )
        memory = self._memory if self._memory is not None and view.step else None
        inputs = self._config.inputs(view.observations, view.action_masks)
        actions, self._memory = self._model.predict(inputs, memory, deterministic=True, **masks)
        return self._config.actions(actions)

    def sb3_policy(self) -> Any:
        space = self.problem_spec.observer(self.observation).space
        return unmasked_copy(self._model.policy, space, self.needs_masks)

    def _classes(self) -> tuple[Any, Any]:
        """Return the algorithm and its policy."""
        policies = self.algorithm.policy_aliases
        if self.observation == (GRAPH,):
            return self.algorithm, GnnPolicy
        return self.algorithm, "MlpPolicy" if "MlpPolicy" in policies else next(iter(policies))

    def _masks_shown(self) -> bool:
        return True

    def _appends_masks(self) -> bool:
        """Return whether the policy finds the mask at the end of its observation."""
        return False

    def _var_levels(self) -> int:
        """Return the number of discrete commands for each capacitor; 0 for the flat action."""
        return 0

    def _arguments(self) -> dict[str, Any]:
        given = self.settings.model_dump(exclude=set(Sb3Settings.model_fields))
        arguments = {name: value for name, value in given.items() if value is not None}
        for name, keyword in inspect.signature(self.algorithm.__init__).parameters.items():
            value = arguments.get(name)  # 1e5 is read as a float
            if type(keyword.default) is int and isinstance(value, float) and value.is_integer():
                arguments[name] = int(value)
        if isinstance(arguments.get("train_freq"), list):
            arguments["train_freq"] = tuple(arguments["train_freq"])
        policy = arguments.get("policy_kwargs", {})
        if "activation_fn" in policy:
            if str(policy["activation_fn"]).lower() not in ACTIVATIONS:
                raise InputError(f"activation_fn must be one of {', '.join(ACTIVATIONS)}")
            policy["activation_fn"] = ACTIVATIONS[policy["activation_fn"].lower()]
        return arguments


@cache
def adapt(algorithm: type) -> type[Agent]:
    """Return an agent for any algorithm, at the library's defaults.

    Its keywords are the settings.
    """
    if not issubclass(algorithm, BaseAlgorithm):
        raise InputError(f"{algorithm.__name__} is not an SB3 algorithm")
    names = inspect.signature(algorithm.__init__).parameters
    fields: dict[str, Any] = {
        name: (bool | None if isinstance(keyword.default, bool) else JsonValue, None)
        for name, keyword in names.items()
        if name not in _SET_BY_US and name[0] != "_"
    }
    settings = create_model("Settings", __base__=Sb3Settings, **fields)
    members = {"algorithm": algorithm, "Settings": settings, "settings_file": "sb3"}
    return type(algorithm.__name__, (Sb3Agent,), members)


class _Progress(BaseCallback):
    """Reports episodes, and stops a long rollout from running past the budget."""

    def __init__(self, training: Training, steps: int) -> None:
        super().__init__()
        self._training, self._steps = training, steps
        self._told = -1

    def _on_step(self) -> bool:
        before = self.num_timesteps - self.model.n_envs
        if (episodes := before // self._steps) != self._told:
            self._training.progress(episodes, **self._figures())
            self._told = episodes
        return before < self._training.episodes * self._steps

    def _figures(self) -> dict[str, Any]:
        logged = self.logger.name_to_value.items()
        figures = {key.partition("/")[2]: value for key, value in logged if isinstance(value, Real)}
        if "entropy_loss" in figures:
            figures["entropy"] = -figures.pop("entropy_loss")
        if "policy_loss" in figures:
            figures.setdefault("loss", figures["policy_loss"])
        return figures
