"""Read flags in the form that `wandb agent` passes: --name_with_underscores=PYTHON_VALUE."""

import re
from collections.abc import Callable
from typing import Any

_FREE_TEXT = ("--name", "--out", "--project", "--entity", "--feeder", "--faults")
"""Flags whose value is a name, even if it reads None or 1.0."""


def as_declared(words: list[str], commands: Any) -> list[str]:
    """Return the arguments with each flag of their command spelt as the command declares it.

    So `--all_switches=True` becomes `--all-switches`, `--steps=8.0` becomes `--steps=8`, and
    `--tuned=False` and `--v_min=None` go. `commands` is the Click group of the whole program.
    """
    from gridmend.tasks.config.value_parsing import flag

    command = commands.commands.get(words[0]) if words else None
    declared = {name: option for option in getattr(command, "params", ()) for name in option.opts}
    kept = []
    for word in words:
        name, equals, value = word.partition("=")
        name = name.replace("_", "-")
        if not name.startswith("--") or (option := declared.get(name)) is None:
            kept.append(word)
        elif option.is_flag and isinstance(on := flag(value), bool):
            if on:
                kept.append(name)
        elif name in _FREE_TEXT:
            kept.append(name + equals + value)
        elif value != "None":
            kept.append(name + equals + re.sub(r"^(\d+)\.0$", r"\1", value))
    return kept


def with_commas(text: str, is_known: Callable[[str], object] = lambda text: False) -> str:
    """Return a Python list or dict as a flag's own list: `[[1, 2], 'a']` as `1:2, a`.

    Text that `is_known` as a name is left as it is.
    """
    if text[:1] + text[-1:] not in ("[]", "{}") or is_known(text):
        return text
    inside = re.sub(r"""['"]""", "", text[1:-1]).replace(": ", ":")
    return re.sub(r"\[([^]]*, [^]]*)]", lambda nested: nested[1].replace(", ", ":"), inside)
