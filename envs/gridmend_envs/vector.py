"""`make_vector`, which gives the vector environment of an id."""

from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
from gymnasium.envs.registration import load_env_creator

from gridmend_envs.errors import InputError, suggest


def make_vector(
    id: str, num_envs: int, *, threads: int = 1, autoreset_mode: Any = None, **options: Any
) -> Any:
    """Return a Gymnasium `VectorEnv` that steps many environments of one id at once.

    Args:
        id: A GridMend environment id.
        num_envs: How many environments.
        threads: How many threads share the work of a step.
        autoreset_mode: "NextStep", "SameStep" or "Disabled"; by default, the installed Gymnasium's.
        **options: The id's options, as `gymnasium.make` takes them.

    Raises:
        InputError: If the id or an option is wrong.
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
