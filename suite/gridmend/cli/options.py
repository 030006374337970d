"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from functools import wraps
from inspect import Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from gridmend.pools.local import Pool


class WandbChoice(StrEnum):
    auto = "auto"
    online = "online"
    offline = "offline"
    off = "off"


FEEDER_HELP = "bw33, zh119, a folder of CSV tables, or an .xlsx, .m, .mat or .json file."

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Jobs = Annotated[int | None, Option(min=1, help="Runs at once.", show_default="all cores")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]
Project = Annotated[str | None, Option(help="W&B project.", show_default="gridmend")]
Entity = Annotated[str | None, Option(help="W&B user or team.")]


@dataclass(frozen=True)
class GridOptions:
    """What a command adds to its feeder, and the limits that it keeps."""

    ties: Annotated[
        str, Option(help="Lines to treat as ties, or new ties as FROM:TO:R_OHM:X_OHM, with commas.")
    ] = ""
    capacitors: Annotated[str, Option(help="Capacitors as BUS:KVAR, with commas.")] = ""
    v_min: Annotated[float | None, Option(help="Lowest voltage, pu.", show_default="0.95")] = None
    v_max: Annotated[float | None, Option(help="Highest voltage, pu.", show_default="1.05")] = None
    v_substation: Annotated[
        float | None, Option(help="Substation voltage, pu.", show_default="1.05")
    ] = None
    time_limit_s: Annotated[
        float | None, Option(help="Seconds for one solve.", show_default="60")
    ] = None

    def additions(self) -> dict[str, Any]:
        """As `load_feeder` and a sweep's feeder entry take them."""
        new_tie = "--ties takes a line or FROM:TO:R_OHM:X_OHM"
        return {
            "ties": [_fields(t, 2, 2, new_tie) if ":" in t else t for t in split_list(self.ties)],
            "capacitors": dict(
                _fields(c, 1, 1, "--capacitors takes BUS:KVAR") for c in split_list(self.capacitors)
            ),
        }

    def rules(self) -> dict[str, Any]:
        """Those that were given, as a sweep's keys."""
        voltages = given(v_min=self.v_min, v_max=self.v_max, v_substation=self.v_substation)
        return voltages | given(time_limit_s=self.time_limit_s)


@dataclass(frozen=True)
class WandbOptions:
    wandb: Annotated[
        WandbChoice | None, Option(help="auto: online if you are logged in.", show_default="auto")
    ] = None
    project: Project = None
    entity: Entity = None

    def keys(self) -> dict[str, Any]:
        """Those that were given, as a sweep's `wandb` has them."""
        return given(mode=self.wandb and self.wandb.value, project=self.project, entity=self.entity)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter. Typer sees its fields."""
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    members = {name: signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def flat(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{member: values.pop(member) for member in members[name]})
        command(**values)

    spread = [p for name, one in own.items() for p in members.get(name, {name: one}).values()]
    flat.__signature__ = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in spread])  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in spread}
    return flat


def split_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _fields(item: str, names: int, numbers: int, form: str) -> list[Any]:
    from gridmend_envs.errors import InputError

    parts = item.split(":")
    try:
        if len(parts) == names + numbers:
            return [*parts[:names], *map(float, parts[names:])]
    except ValueError:
        pass
    raise InputError(f"{form}, not {item!r}")


def open_pool(jobs: int | None, ray: str | None) -> "Pool":
    from gridmend.pools.local import LocalPool, usable_cores

    if ray is None:
        return LocalPool(jobs or usable_cores())
    from gridmend.pools.ray_cluster import RayPool

    return RayPool(ray, jobs)
