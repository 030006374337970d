"""Formats 1 to 3, upgraded as they are read. No other module knows what they held.

Those formats left out a field that was at its first default, and kept some settings under earlier
names. Their ids hash what was written, so each is checked in that form before it is replaced.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any

from safetensors.numpy import load_file

from gridmend.records.record import EXTERNAL, FORMAT_VERSION, Record, Run
from gridmend.tasks.config.schema import Grid
from gridmend.tasks.digest import digest
from gridmend.tasks.task import Task
from gridmend_agents.protocol import Weights
from gridmend_agents.registry import BUILT_IN
from gridmend_envs.errors import InputError, NewerFormat
from gridmend_envs.grid.names import unpadded

Data = dict[str, Any]

_RENAMED_SETTINGS = {
    "guess": "clpu_prior",
    "hopes": "optimistic_retries",
    "work": "search_budget",
    "most_buses_to_look_ahead": "max_buses_to_look_ahead",
}
_RENAMED_PARTS = {"dark_load": "unserved_load", "dark_worth": "unserved_weighted_load"}
_PRESET_FILES = {
    "tuned.yaml": "unmasked",
    "tuned-masked.yaml": "tuned",
    "tuned-event.yaml": "event",
    "tuned-equal-cost.yaml": "equal-cost",
}

_CLONING = {"mask": False, "optimizer": "adamw", "device": "cpu"}
_RL = _CLONING | {"anneal_share": 1 / 3}
_CLONING |= {"updates_per_episode": 1.0}
_PPO = _RL | {"mask": True, "network": "mlp", "vf_coef": 0.5, "wait_ends_episode": False}
_OMITTED_SETTINGS: dict[str, Data] = {
    "random": {"mask": False},
    "greedy": {"clpu_prior": 1.8, "margin": 1.0, "caution": 1.1, "optimistic_retries": 2},
    "bc": _CLONING | {"network": "mlp"},
    "dagger": _CLONING | {"network": "mlp", "observation": ["lines"], "labels": "expert"},
    **dict.fromkeys(("hbc", "bc-zero", "bc-full"), _CLONING),
    "dqn": _RL,
    "a2c": _RL | {"var_levels": 0},
    "ppo": _PPO,
    "bc-ppo": _PPO | {"cloning_batch_size": 128, "labels": "expert", "updates_per_episode": 1.0},
    "graph": {"mask": True, "updates_per_episode": 0.75},
    "gnn-shipped": {"subgraph": False},
}
"""What a record meant by leaving a setting out. The -gnn agents share their MLP twins'."""

_COPIED_NOTES = (
    "the best known estimate of what a fair agent can reach",
    "trained beforehand, on ",
    "it reads linear estimates of each option's margin",
    "graph's hand-built moves and features alone",
)
"""How the notes start that records copied from their agent, and that tables now add."""


def upgraded_record(data: Any, place: object) -> Any:
    """Return a record's JSON data in today's format.

    Raises:
        NewerFormat: If a later GridMend wrote it.
        ValueError: If it is damaged.
    """
    if not _is_earlier(data, place):
        return data
    try:
        run, former_id = _upgraded_run(data["run"])
        if data["id"] != former_id:
            raise ValueError("its id does not match its settings")
        warnings = [text for text in data["warnings"] if not text.startswith(_COPIED_NOTES)]
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"a field is missing or malformed ({error})") from None
    return data | {
        "version": FORMAT_VERSION,
        "id": run.id,
        "former_id": former_id,
        "run": run,
        "warnings": warnings,
        # These records do not say what the policy that they started from had met.
        "trained_elsewhere": run.agent == EXTERNAL or run.init is not None,
    }


def upgraded_weights(record: Record, stored: Weights) -> Weights:
    """Return the weights that a run used. Format 3 could leave out those of the package."""
    if stored or not record.former_id or record.run.agent != "gnn-shipped":
        return stored
    name = f"gnn-shipped-{record.run.task.problem}-v3.safetensors"
    return load_file(Path(__file__).with_name(name))


def upgraded_plan(data: Any, place: object) -> Any:
    """Return the JSON data of a sweep's planned runs in today's format."""
    if not _is_earlier(data, place):
        return data
    try:
        runs = [_upgraded_run(run)[0] for run in data["runs"]]
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"a field is missing or malformed ({error})") from None
    return data | {"version": FORMAT_VERSION, "runs": runs}


def _is_earlier(data: Any, place: object) -> bool:
    version = data.get("version") if isinstance(data, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFormat(
            f"{place}: has record version {version}, and this GridMend reads up to "
            f"{FORMAT_VERSION}; upgrade GridMend"
        )
    return version in (1, 2, 3)


def _upgraded_run(stored: Data) -> tuple[Run, str]:
    """Return a run, and the id that it had."""
    tasks = {key: _upgraded_task(stored[key]) for key in ("task", "trained_on") if stored.get(key)}
    written = {key: value for key, value in stored.items() if key not in ("seed", *tasks)}
    variant = digest([written, *map(_former_task_id, tasks.values())])
    agent, settings = stored["agent"], upgraded_settings(stored["agent"], stored["settings"])
    if agent in BUILT_IN:
        settings = _OMITTED_SETTINGS.get(agent.removesuffix("-gnn"), {}) | settings
    elif settings.keys() >= {"observation", "reward", "reward_scale", "n_envs"}:  # of SB3's kind
        settings = {"device": "cpu"} | {key: v for key, v in settings.items() if v is not None}
    more: Data = {"budget_unit": "processor"} if stored.get("budget_s") else {}
    if agent == "graph":
        more["train_k"] = settings.pop("train_k", ())
    run = Run.model_validate(stored | tasks | more | {"settings": settings})
    return run, digest([variant, run.seed])


def _upgraded_task(stored: Data) -> Task:
    fields = {key: value for key, value in stored.items() if key != "hybrid"}
    return Task.model_validate({"problem": "hybrid" if stored.get("hybrid") else "plain"} | fields)


def _former_task_id(task: Task) -> str:
    fields = task.model_dump(exclude={"feeder"}) | {"hybrid": task.problem == "hybrid"}
    fields["fault_lines"] = task.fault_lines and [unpadded(name) for name in task.fault_lines]
    omitted: Data = {"problem": ("plain", "hybrid"), "options": ({},), "test_seed": (0,)}
    return digest({key: v for key, v in fields.items() if v not in omitted.get(key, ())})


def upgraded_settings(agent: str, settings: Mapping[str, Any]) -> Data:
    """Return an agent's settings under today's names."""
    names = _RENAMED_SETTINGS if agent in BUILT_IN else {}
    renamed = {names.get(key, key): value for key, value in settings.items()}
    if isinstance(parts := renamed.get("observation"), list):
        renamed["observation"] = [_RENAMED_PARTS.get(str(part), part) for part in parts]
    return renamed


def upgraded_grid(grid: Grid, version: int | None, folder: Path) -> Grid:
    """Return a grid of a sweep file in today's format. `folder` is the file's.

    A file that states no version may use earlier names, and has today's defaults.
    """
    if version == FORMAT_VERSION:
        return grid
    if version not in (None, 1):
        advice = "; upgrade GridMend" if version and version > FORMAT_VERSION else ""
        raise InputError(
            f"this GridMend reads versions 1 and {FORMAT_VERSION}, not {version}{advice}"
        )
    firsts = [str(own["init"]) for own in grid.settings.values() if own.get("init") in BUILT_IN]
    given = {
        label: grid.settings.get(label, {}) for label in (*grid.settings, *grid.agents, *firsts)
    }
    agents = {label: str(own.get("agent", label)) for label, own in given.items()}
    settings = {label: upgraded_settings(agents[label], own) for label, own in given.items()}
    tuned = grid.tuned
    if isinstance(tuned, str) and not (folder / tuned).exists():
        tuned = _PRESET_FILES.get(PurePath(tuned).name, tuned)
    if version == 1 and tuned is True and grid.budget_s:
        tuned = "tuned"
    if version == 1 and grid.mask is None and grid.problem_name in ("plain", "hybrid"):
        if tuned is True and not any(own.get("mask") for own in settings.values()):
            tuned = "unmasked"
        for label, agent in agents.items():
            if _OMITTED_SETTINGS.get(agent, {}).get("mask") is False:
                settings[label].setdefault("mask", False)
    for label in (label for label, agent in agents.items() if agent == "graph"):
        if version == 1 and tuned in (True, "tuned"):  # the preset had no number of updates
            settings[label].setdefault("updates", 3000)
    return grid.model_copy(update={"settings": settings, "tuned": tuned})


def logged_without_tables(
    record: Data, summary: Mapping[str, Any], history: Callable[[], Iterable[Mapping[str, Any]]]
) -> Data:
    """Return a record that format 1 logged to W&B, with the curve from its run's history.

    Raises:
        EOFError: If the history is unfinished.
    """
    rows = {row["episodes"]: row for row in history() if row.get("validation/value") is not None}
    if len(rows) != summary.get("gridmend_points"):
        raise EOFError
    names = "ratio", "success_rate", "value"
    curve = [
        {"episodes": episodes} | {name: row.get(f"validation/{name}") for name in names}
        for episodes, row in sorted(rows.items())
    ]
    remark = "logged without its scenarios, so its interval is over seeds alone"
    return record | {"curve": curve, "warnings": [*record["warnings"], remark]}
