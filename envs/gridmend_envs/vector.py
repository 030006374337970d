"""Make the vector environment of an id."""

from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
from gymnasium.envs.registration import load_env_creator

from gridmend_envs.errors import InputError, suggest


def make_vector(
    id: str, num_envs: int, *, threads: int = 1, autoreset_mode: Any = None, **options: Any
) -> Any:
    """A `VectorEnv` that steps `num_envs` environments of this id and these options at once.

    `autoreset_mode` is "NextStep", "SameStep" or "Disabled"; by default, the installed Gymnasium's.
    """
    from gridmend_envs.base.vector import GridVectorEnv  # Numba is slow to import

    ours = [name for name in gymnasium.registry if name.startswith("GridMend/")]
    if (name := str(id).removeprefix("gridmend_envs:")) not in ours:
        raise InputError(f"unknown environment id {id!r}; {suggest(name, ours)}")
    spec = gymnasium.spec(name)
    spec = replace(spec, kwargs=spec.kwargs | options)
    env: Any = load_env_creator(str(spec.entry_point))(**spec.kwargs)
    vector = GridVectorEnv(env, num_envs, threads, autoreset_mode)
    vector.spec = spec
    return vector


def _for_make_vec(name: str, max_episode_steps: int | None = None, **options: Any) -> Any:
    if max_episode_steps is not None:
        raise InputError("a batch takes no max_episode_steps; steps= sets an episode's length")
    return make_vector(f"GridMend/{name}-v0", **options)


def __getattr__(name: str) -> Any:
    """Return an id's entry point. Gymnasium 0.29 passes it neither the id nor its feeder."""
    if f"GridMend/{name}-v0" not in gymnasium.registry:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(_for_make_vec, name)
