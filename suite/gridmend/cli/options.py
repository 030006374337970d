"""Options that several commands share."""

from enum import StrEnum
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
Wandb = Annotated[
    WandbChoice | None, Option(help="auto: online if you are logged in.", show_default="auto")
]
Project = Annotated[str | None, Option(help="W&B project.", show_default="gridmend")]
Entity = Annotated[str | None, Option(help="W&B user or team.")]
Ties = Annotated[
    str, Option(help="Lines to treat as ties, or new ties as FROM:TO:R_OHM:X_OHM, with commas.")
]
Capacitors = Annotated[str, Option(help="Capacitors as BUS:KVAR, with commas.")]
VMin = Annotated[float | None, Option(help="Lowest voltage, pu.", show_default="0.95")]
VMax = Annotated[float | None, Option(help="Highest voltage, pu.", show_default="1.05")]
VSubstation = Annotated[float | None, Option(help="Substation voltage, pu.", show_default="1.05")]
TimeLimit = Annotated[float | None, Option(help="Seconds for one solve.", show_default="60")]


def split_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def feeder_options(ties: str, capacitors: str) -> dict[str, Any]:
    from gridmend_envs.errors import InputError

    def fields(item: str, names: int, numbers: int, form: str) -> list[Any]:
        parts = item.split(":")
        try:
            if len(parts) == names + numbers:
                return [*parts[:names], *map(float, parts[names:])]
        except ValueError:
            pass
        raise InputError(f"{form}, not {item!r}")

    new_tie = "--ties takes a line or FROM:TO:R_OHM:X_OHM"
    return {
        "ties": [fields(t, 2, 2, new_tie) if ":" in t else t for t in split_list(ties)],
        "capacitors": dict(
            fields(c, 1, 1, "--capacitors takes BUS:KVAR") for c in split_list(capacitors)
        ),
    }


def open_pool(jobs: int | None, ray: str | None) -> "Pool":
    from gridmend.pools.local import LocalPool, usable_cores

    if ray is None:
        return LocalPool(jobs or usable_cores())
    from gridmend.pools.ray_cluster import RayPool

    return RayPool(ray, jobs)
