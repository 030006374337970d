"""Import what a user names as `module:member`, with errors that say what to install or move."""

import importlib
import inspect
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

from gridmend_envs.errors import InputError, suggest

IMPORT_NAME = r"\w+(\.\w+)*:\w+"

LIBRARIES = ("stable_baselines3", "sb3_contrib")
_EXTRAS = {
    **dict.fromkeys(("torch", "wandb", "wandb_workspaces", "optuna", *LIBRARIES), "rl"),
    **{"imitation": "baselines", "ray": "ray", "minari": "minari", "filelock": "minari"},
    "opendssdirect": "opendss",
}


def missing_extra(
    error: ModuleNotFoundError, needed_by: str, extra: str | None = None
) -> InputError:
    """Return the error that says which extra to install for a missing module."""
    package = str(error.name).partition(".")[0]
    if package not in _EXTRAS:
        return InputError(f"{needed_by} cannot be imported: {error}")
    extra = extra or _EXTRAS[package]
    within = ", which the baselines extra includes" if extra == "rl" else ""
    return InputError(
        f"{needed_by} needs {package}, from the {extra} extra{within}: "
        f'run pip install ".[{extra}]" in a clone of GridMend'
    )


def is_users(name: str) -> bool:
    """Return whether an agent's name is of the user's own module."""
    return ":" in name and re.split("[.:]", name)[0] not in LIBRARIES


def users_function(name: str) -> Callable[..., Any]:
    """Return the function that a sweep names as `module:function`."""
    if not re.fullmatch(IMPORT_NAME, name):
        raise InputError(f"a function is named as module:function, not as {name!r:.80}")
    module_name, _, function = name.partition(":")
    members = vars(imported_module(name, f"function {name!r}"))
    if not callable(found := members.get(function)):
        known = [key for key, value in members.items() if inspect.isfunction(value)]
        raise InputError(f"{module_name} has no function {function}; {suggest(function, known)}")
    return cast(Callable[..., Any], found)


def imported_module(name: str, what: str, extra: str | None = None) -> ModuleType:
    """Return the module of a `module:member`, or raise InputError about `what` needs it."""
    module_name = name.partition(":")[0]
    if module_name.endswith("__main__"):
        raise InputError(f"{what} must be in a module that can be imported by name")
    try:
        return importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if is_users(name) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(
                f"{what}: its module was not found; put {module_name.replace('.', '/')}.py "
                "in the current folder or beside the sweep file, or add its folder to PYTHONPATH"
            ) from None
        raise missing_extra(error, what, extra) from None
    except Exception as error:
        raise InputError(f"{what} cannot be imported: {error!r}") from error
