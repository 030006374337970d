"""Options that several commands share."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gridmend.cli.wandb_flags import with_commas

if TYPE_CHECKING:
    from gridmend.runner.pools.pool import Pool
    from gridmend_envs.grid.feeder import Feeder
    from gridmend_envs.grid.names import Names


MAX_COMMAS = 8
"""In one name."""

FEEDER_HELP = (
    "bw33, zh119, se533, ieee123, a folder of CSV tables, or a file: .xlsx, .m, .mat, .json, .dss."
)

PROBLEM_HELP = "plain, hybrid, switching or blackout."

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Jobs = Annotated[int | None, Option(min=1, help="Runs at once.", show_default="all cores")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]
With = Annotated[
    list[Path] | None, Option("--with", help="More results: a folder, a pack, or published.")
]
TestSeed = Annotated[
    int | None, Option(help="Test on the same faults with newly drawn loads.", show_default="0")
]
RunOrAgent = Annotated[
    str,
    Argument(metavar="RUN_OR_AGENT", help="A run's folder, or an agent that needs no training."),
]
RunsFeeder = Annotated[str | None, Option(help=FEEDER_HELP, show_default="the run's, or bw33")]
RunsK = Annotated[
    int | None, Option("-k", "--k", help="How many lines fail.", show_default="the run's, or 1")
]
Name = Annotated[str | None, Option(help="On the leaderboard.", show_default="its own")]
Trust = Annotated[
    bool, Option("--trust", help="Import the agent that a run's record names, which runs its code.")
]
Protocol = Annotated[str | None, Option(help="held-out or paper.")]
Project = Annotated[str | None, Option(help="W&B project.", show_default="gridmend")]
Entity = Annotated[str | None, Option(help="W&B user or team.")]


@dataclass(frozen=True)
class GridOptions:
    """The flags that add to a feeder and set its limits."""

    ties: Annotated[
        str, Option(help="Lines to treat as ties, or new ties as FROM:TO:R_OHM:X_OHM, with commas.")
    ] = ""
    capacitors: Annotated[str, Option(help="Capacitors as BUS:KVAR, with commas.")] = ""
    generators: Annotated[str, Option(help="Grid-forming generators as BUS:KVA, with commas.")] = ""
    encoding: Annotated[
        str | None, Option(help="Of a feeder's files that are not Unicode: gbk, cp1251.")
    ] = None
    all_switches: Annotated[bool, Option("--all-switches", help="Make every line a switch.")] = (
        False
    )
    accept_mismatch: Annotated[
        bool, Option("--accept-mismatch", help="Go on if the feeder fails its self-check.")
    ] = False
    v_min: Annotated[float | None, Option(help="Lowest voltage, pu.", show_default="0.95")] = None
    v_max: Annotated[float | None, Option(help="Highest voltage, pu.", show_default="1.05")] = None
    v_substation: Annotated[
        float | None,
        Option(help="Substation voltage, pu.", show_default="1.05; in AC problems, the file's"),
    ] = None
    time_limit_s: Annotated[
        float | None, Option(help="Seconds for one solve.", show_default="60")
    ] = None

    def additions(self, source: Any) -> dict[str, Any]:
        """Return the feeder's options, as `load_feeder` and a sweep's feeder entry take them."""
        from gridmend_envs.readers import read_draft

        flags = {name: True for name in ("all_switches", "accept_mismatch") if getattr(self, name)}
        simple = given(encoding=self.encoding, **flags)
        if not (self.ties or self.capacitors or self.generators):
            return simple
        draft = read_draft(source, self.encoding)
        buses, lines = draft.bus_names(), draft.line_names()

        def tie(text: str) -> Any:
            return text if lines.find(text) is not None else _fields(text, buses, 2, 2)

        def bus_and_rating(text: str) -> Any:
            return _fields(text, buses, 1, 1)

        def ratings(text: str, form: str) -> list[Any]:
            return [
                bus_and_rating(one) or _unknown(one, 1, 1, form)
                for one in names(text, bus_and_rating)
            ]

        form = "--ties takes a line or FROM:TO:R_OHM:X_OHM"
        ties = [tie(t) or _unknown(t, 2, 2, form) if ":" in t else t for t in names(self.ties, tie)]
        capacitors = dict(ratings(self.capacitors, "--capacitors takes BUS:KVAR"))
        # As pairs, so that the reader sees a bus that is named twice.
        generators = ratings(self.generators, "--generators takes BUS:KVA") or None
        return simple | given(ties=ties, capacitors=capacitors, generators=generators)

    def load(self, source: Any) -> "Feeder":
        from gridmend_envs.readers import load_feeder

        return load_feeder(source, **self.additions(source))

    def rules(self) -> dict[str, Any]:
        """Return the limits that were given, as a sweep's keys."""
        voltages = given(v_min=self.v_min, v_max=self.v_max, v_substation=self.v_substation)
        return voltages | given(time_limit_s=self.time_limit_s)


@dataclass(frozen=True)
class ProblemOptions:
    """The flags that choose a problem and set its options."""

    problem: Annotated[str | None, Option(help=PROBLEM_HELP, show_default="plain")] = None
    hybrid: Annotated[bool, Option("--hybrid", help="The same as --problem hybrid.")] = False
    steps: Annotated[
        int | None, Option(help="Operations in an episode.", show_default="8; 12 in a blackout")
    ] = None
    cold_load: Annotated[
        float | None, Option(help="What a dark bus draws once live, as a multiple.")
    ] = None
    load_scale: Annotated[
        float | None, Option(help="The loads, as a multiple of the feeder's.")
    ] = None
    priority: Annotated[float | None, Option(help="What every kW is worth.")] = None
    load_error: Annotated[
        float | None,
        Option(help="Agents see loads with a log-normal error of this sigma.", show_default="0"),
    ] = None
    power_flow: Annotated[
        str | None, Option(help="opendss: OpenDSS solves every state.", show_default="auto")
    ] = None

    def rules(self) -> dict[str, Any]:
        """Return the flags that were given, as a sweep's keys."""
        return given(**vars(self) | {"hybrid": self.hybrid or None})


@dataclass(frozen=True)
class TestOptions:
    """The flags that choose a task's test scenarios."""

    test_size: Annotated[int | None, Option(help="The most test scenarios.")] = None
    fault_lines: Annotated[str, Option(help="The lines that can fail, with commas.")] = ""
    test_seed: TestSeed = None
    scenarios: Annotated[
        str | None, Option(metavar="FILE", help="Your own test scenarios, as a JSON list.")
    ] = None
    step_minutes: Annotated[
        float | None, Option(help="A step's length, for energy not supplied.", show_default="15")
    ] = None

    def rules(self, feeder: "Callable[[], Feeder]") -> dict[str, Any]:
        """Return the flags that were given, as a sweep's keys. `feeder` is called if need be."""
        lines = line_names(self.fault_lines, feeder()) or None if self.fault_lines else None
        return given(**vars(self) | {"fault_lines": lines})


@dataclass(frozen=True)
class BudgetOptions:
    """The flags of a budget in seconds."""

    budget_s: Annotated[
        str | None, Option(metavar="SECONDS", help="Stop training after these reference seconds.")
    ] = None
    train_k: Annotated[
        str | None, Option(help="Train once on these numbers of faults, such as 1..5.")
    ] = None

    def keys(self) -> dict[str, Any]:
        """Return the flags that were given, as a sweep's keys."""
        return given(budget_s=self.budget_s, train_k=self.train_k and with_commas(self.train_k))


@dataclass(frozen=True)
class WandbOptions:
    """The flags for W&B."""

    wandb: Annotated[
        str | None,
        Option(
            metavar="auto|online|offline|off",
            help="auto: online if you are logged in.",
            show_default="auto",
        ),
    ] = None
    project: Project = None
    entity: Entity = None

    def keys(self) -> dict[str, Any]:
        """Return the flags that were given, as a sweep's `wandb` has them."""
        return given(mode=self.wandb, project=self.project, entity=self.entity)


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
    """Return the items of a comma-separated list."""
    return [item.strip() for item in text.split(",") if item.strip()]


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def names(text: str, is_known: Callable[[str], object]) -> list[str]:
    """Split a list at its commas, except at those that are part of a name."""
    pieces, found = re.split("([,;\N{FULLWIDTH COMMA}])", with_commas(text, is_known)), []
    while pieces:
        ends = range(min(len(pieces), 2 * MAX_COMMAS + 1), 0, -2)
        end = next((end for end in ends if is_known("".join(pieces[:end]).strip())), 1)
        item, pieces = "".join(pieces[:end]).strip(), pieces[end + 1 :]
        words = item.split()
        found += words if not is_known(item) and all(map(is_known, words)) else [item]
    return found


def line_names(text: str, feeder: "Feeder") -> list[str]:
    """Return the names in a list of lines."""
    return names(text, lambda name: feeder.find_line(name) is not None)


def _fields(text: str, buses: "Names", named: int, numbers: int) -> list[Any] | None:
    """Parse one or two buses and then numbers, parted by colons, which a name may hold too."""
    head, *tail = text.rsplit(":", numbers)
    cuts = (
        [[head]]
        if named == 1
        else [[head[: c.start()], head[c.end() :]] for c in re.finditer(":", head)]
    )
    for ends in cuts:
        if len(tail) == numbers and all(buses.find(end) is not None for end in ends):
            with suppress(ValueError):
                return [*ends, *map(float, tail)]
    return None


def _unknown(text: str, named: int, numbers: int, form: str) -> list[Any]:
    """Return fields of the right form, whose unknown bus the reader will name."""
    from gridmend_envs.errors import InputError

    parts = text.split(":")
    with suppress(ValueError):
        if len(parts) == named + numbers:
            return [*parts[:named], *map(float, parts[named:])]
    raise InputError(f"{form}, not {text!r}")


def sources(paths: Iterable[Path]) -> list[Path]:
    """Resolve results paths. `published` is the shipped pack, unless a file has that name."""
    from gridmend.tasks.published import resolve_sources

    return resolve_sources(paths)


def open_pool(jobs: int | None, ray: str | None) -> "Pool":
    """Return a pool of local processes, or of a Ray cluster."""
    from gridmend.runner.pools.local import LocalPool

    if ray is None:
        return LocalPool(jobs)
    from gridmend.runner.pools.ray_cluster import RayPool

    return RayPool(ray, jobs)
