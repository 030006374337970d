"""Turn a sweep file into the jobs that it asks for, refusing any mistake before they start."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import Any

from gridmend.records.migrations import upgraded_grid
from gridmend.records.record import AgentConfig
from gridmend.records.weights import weights_digest
from gridmend.runner.jobs import (
    Job,
    WarmStart,
    add_import_paths,
    agent_config,
    build_jobs,
    check_fit,
)
from gridmend.runner.policy import Policy, load_policy
from gridmend.runner.sweeps.feeders import FeederLoader, feeder_count, trained_on_many
from gridmend.runner.tuning.tuned_settings import Tuned, read_tuned
from gridmend.tasks.config import value_parsing
from gridmend.tasks.config.schema import (
    Grid,
    Header,
    TrainingKeys,
    Wandb,
    checked_rules,
    error_context,
    overridden,
    validated,
)
from gridmend.tasks.config.yaml_file import Document, KeyPath, read_yaml
from gridmend.tasks.digest import digest
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import tell, tell_notes, warn
from gridmend.tasks.published import near_misses, shipped_folder
from gridmend.tasks.task import Task
from gridmend_agents.importing import is_users
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN, agent_class, check_suits
from gridmend_agents.settings import PRESETS, Preset, resolve_settings, tuned_preset
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError, listed, suggest
from gridmend_envs.grid.feeder import Feeder

MAX_RUNS = 100_000
SHIPPED = ("quick", "full", "equal-cost", "gnn-long", "paper", "tune")
_TUNED_AS = {"bc-zero": "hbc", "bc-full": "hbc"}  # the controls share its classifier
_SHAPE = ("layers", "observation", "network")  # the settings that a run takes over with `init`


@dataclass(frozen=True)
class Sweep:
    """A sweep file, expanded into jobs."""

    name: str
    jobs: list[Job]
    wandb: Wandb
    warnings: list[str]

    def part(
        self,
        problems: Sequence[str],
        agents: Sequence[str],
        feeders: Sequence[str],
        ks: Sequence[int],
    ) -> "Sweep":
        """Return the runs of these problems, labels, feeders and k. An empty list keeps all."""
        jobs = self.jobs
        for key, asked, read in (
            ("problem", problems, attrgetter("run.task.problem")),
            ("agent", agents, attrgetter("run.label")),
            ("feeder", feeders, attrgetter("run.task.feeder")),
            ("k", ks, attrgetter("run.task.k")),
        ):
            offered = list(dict.fromkeys(map(read, jobs)))
            for value in (value for value in asked if value not in offered):
                hint = f"choose from {listed(offered)}" if key == "k" else suggest(value, offered)
                raise InputError(f"sweep {self.name} has no such run with {key} {value!r}; {hint}")
            jobs = [job for job in jobs if not asked or read(job) in asked]
        return replace(self, jobs=jobs)

    def tell_warnings(self) -> None:
        for feeder in {(job.feeder.name, job.feeder): job.feeder for job in self.jobs}.values():
            tell_notes(feeder.name, feeder.notes)
        for warning in self.warnings:
            warn(warning)
        runs = {job.run.variant: job.run for job in self.jobs}.values()
        tell_near_misses((run.task, run.budget.episodes) for run in runs)


def tell_near_misses(asked: Iterable[tuple[Task, int]]) -> None:
    """Print how tasks, each with its budget in episodes, differ from published ones."""
    for note in near_misses(asked):
        tell(printable(f"note: {note}"))


def load_sweep(
    name_or_file: str, test_seed: int | None = None, trust: bool = False, **training: Any
) -> Sweep:
    """Read a shipped sweep or a file.

    `test_seed` replaces that of tasks that draw loads, and `training` the keys of `TrainingKeys`.
    """
    is_shipped = name_or_file in SHIPPED
    path = shipped_folder() / f"{name_or_file}.yaml" if is_shipped else Path(name_or_file)
    if not path.is_file():
        raise InputError(
            f"sweep {name_or_file!r} is neither a file nor a shipped sweep; "
            f"{suggest(name_or_file, SHIPPED)}"
        )
    validated(TrainingKeys, training, Document("the options", None))
    sweep = expand(read_yaml(path), path.stem, path.parent, trust, **training)
    if test_seed is None:
        return sweep
    checked_rules({"test_seed": test_seed}, "--test-seed")

    def redrawn(job: Job) -> Job:
        if not job.run.task.problem_class.traits.scenario_parts:
            return job
        task = job.run.task.model_dump() | {"test_seed": test_seed}
        return replace(job, run=job.run.changed(task=task))

    return replace(sweep, jobs=[*map(redrawn, sweep.jobs)])


def expand(
    document: Document, default_name: str, folder: Path, trust: bool = False, **training: Any
) -> Sweep:
    """Return a document's sweep. `folder` holds its own feeders and agent modules.

    `trust` is `load_policy`'s, for the runs that `init` names. `training` overrides every grid.
    """
    if not isinstance(document.data, dict):
        raise InputError(f"{document.source}: a sweep is a mapping, with keys such as agents and k")
    keys = tuple(Header.model_fields)
    top = {key: value for key, value in document.data.items() if key not in keys}
    given = {key: value for key, value in document.data.items() if key in keys}
    header = validated(Header, {"name": default_name, **given}, document)
    forced = {"episodes": None} | training if "budget_s" in training else training
    grids: list[tuple[KeyPath, Grid]] = [((), validated(Grid, top | forced, document, also=keys))]
    for i, changes in enumerate(header.also):
        grids.append(
            (("also", i), validated(Grid, overridden(top, changes) | forced, document, "also", i))
        )
    with error_context(document):
        count = sum(
            len(g.agents) * feeder_count(g) * len(g.k or [0]) * len(g.seeds) for _, g in grids
        )
    if count > MAX_RUNS:
        raise InputError(f"{document.source}: has {count:,} runs, past the limit of {MAX_RUNS:,}")

    expander = _Expander(document, header.name, folder, trust)
    labels = sorted({label for _, grid in grids for label in grid.agents})
    firsts = {str(one.get("init")) for _, grid in grids for one in grid.settings.values()}
    for at, grid in grids:
        for label in grid.settings.keys() - {*labels, *firsts}:
            place = document.place(*at, "settings", label)
            raise InputError(
                f"{place}: {label!r} is not among the agents; {suggest(label, labels)}"
            )
    for (at, _), written in zip(grids, [top, *header.also], strict=True):
        if isinstance(seed := value_parsing.whole(written.get("seeds")), int) and seed > 1:
            expander.warnings.add(
                f"{document.place(*at, 'seeds')}: this runs one seed, number {seed}; for {seed} "
                f"seeds write seeds: 0..{seed - 1}, and for this one seeds: [{seed}]"
            )
    jobs: dict[str, Job] = {}
    for at, grid in grids:
        shared, own = grids[0][1].settings, grid.settings
        settings = {label: shared.get(label, {}) | own.get(label, {}) for label in shared | own}
        with error_context(document, *expander.key(at, "problem")):
            merged = grid.model_copy(update={"settings": settings, "problem": grid.problem_name})
        with error_context(document, "version"):
            merged = upgraded_grid(merged, header.version, folder)
        jobs |= {job.run.id: job for job in expander.jobs(merged, at)}
    return Sweep(header.name, list(jobs.values()), header.wandb, sorted(expander.warnings))


class _Expander:
    def __init__(self, document: Document, name: str, folder: Path, trust: bool) -> None:
        self._document, self._name, self._folder, self._trust = document, name, folder, trust
        self._import_paths = (str(folder.resolve()), str(Path.cwd()))
        self._feeders = FeederLoader(document, folder)
        self._tuned: dict[Path, Tuned] = {}
        self.warnings: set[str] = set()
        add_import_paths(self._import_paths)

    def jobs(self, grid: Grid, at: KeyPath) -> Iterator[Job]:
        train_on = self._feeders.training_tasks(grid, self.key(at, "train_on"))
        for feeder in self._feeders.each(grid, self.key(at, "feeders")):
            with error_context(self._document, *self.key(at, "fault_lines")):
                feeder.fault_positions(grid.fault_pool(feeder))
            with error_context(self._document, *at):
                problem = grid.build(feeder)
            tasks, trained = self._tasks(grid, problem, at)
            agents = [self._agent(trained, feeder, label, at) for label in grid.agents]
            with error_context(self._document, *at):
                self.warnings.update(filter(None, [problem.renderer.warning()]))
                for agent, first in agents:
                    check_fit(agent, problem)
                    if isinstance(first, Policy):
                        first.agent_for(problem)  # refuses another problem or feeder
            for task, (agent, first) in product(tasks, agents):
                with error_context(self._document, *self.key(at, "train_on")):
                    config = trained_on_many(agent, train_on)
                    start = (
                        WarmStart(first.weights, first.history())
                        if isinstance(first, Policy)
                        else first and trained_on_many(first, train_on)
                    )
                with error_context(
                    self._document, *self.key(at, "train_k" if grid.train_k else "agents")
                ):
                    yield from build_jobs(
                        config,
                        feeder,
                        [task],
                        grid.seeds,
                        self._name,
                        start=start,
                        train_on=train_on,
                        time_limit_s=grid.time_limit_s,
                        import_paths=self._import_paths,
                    )

    def _tasks(self, grid: Grid, problem: Problem, at: KeyPath) -> tuple[list[Task], Grid]:
        """Return a grid's tasks, and the grid with the numbers of faults that it trains on."""
        if grid.scenarios is None:
            with error_context(self._document, *at):
                return [grid.task(problem, k) for k in grid.k or ()], grid
        if isinstance(grid.scenarios, str):
            path = self._folder / Path(grid.scenarios).expanduser()
            grid = grid.model_copy(update={"scenarios": path})
        with error_context(self._document, *self.key(at, "scenarios")):
            task = grid.task(problem, 1)
        sizes = {min(len(one["faults"]) or 1, task.k) for one in task.rules()["scenarios"]}
        ks = grid.train_k or ([] if grid.train_on else grid.k or sorted(sizes))
        return [task], grid.model_copy(update={"train_k": ks})

    def key(self, at: KeyPath, *keys: str) -> KeyPath:
        """Return a key's path: in this grid, or in the first, which the others build on."""
        return (*at, *keys) if (*map(str, at), *keys) in self._document.lines else keys

    def _agent(
        self, grid: Grid, feeder: Feeder, label: str, at: KeyPath, is_init: bool = False
    ) -> tuple[AgentConfig, AgentConfig | Policy | None]:
        """Return the agent of a label, and what it starts from."""
        own, problem = dict(grid.settings.get(label, {})), grid.problem_name
        name, where = str(own.pop("agent", label)), self.key(at, "settings", label)
        position = [grid.agents.index(label)] if label in grid.agents else []
        with error_context(self._document, *self.key(at, "agents"), *position):
            check_suits(name, cls := agent_class(name), problem)
        if own.get("network") == "gnn" and f"{name}-gnn" in BUILT_IN:
            label, name = f"{name}-gnn" if label == name else label, f"{name}-gnn"
            with error_context(self._document, *where, "network"):
                check_suits(name, cls := agent_class(name), problem)
        known, first = cls.Settings.model_fields, None
        if grid.mask is not None and "mask" in known:
            own.setdefault("mask", grid.mask)
        if own.get("init") is not None and "init" not in known:  # a user's agent may have its own
            with error_context(self._document, *where, "init"):
                if is_init or not learns(cls):
                    raise InputError("only a learner can start from another, which itself cannot")
                first = self._init(str(own.pop("init")), grid, feeder, at)
            source = (first.run if isinstance(first, Policy) else first).settings
            own = {key: source[key] for key in _SHAPE if key in source and key in known} | own
        with error_context(self._document, *self.key(at, "tuned")):
            preset = self._preset(grid, name, value_parsing.flag(own.get("mask")) is False)
        settings = resolve_settings(
            cls, problem, own, preset, feeder, getattr(grid, "load_error", None)
        )
        budget, also = grid.budget(), ("agent", "init", "train_k")
        if "train_k" in settings and "train_k" not in known:
            own_ks = {"train_k": settings.pop("train_k")}
            budget["train_k"] = validated(TrainingKeys, own_ks, self._document, *where).train_k
        checked = validated(cls.Settings, settings, self._document, *where, also=also)
        config = agent_config(name, label, checked, **budget)
        if isinstance(first, Policy):
            origin = {"init": first.source, "weights_digest": weights_digest(first.weights)}
        else:
            origin = {"init": f"{first.label} {digest(first.model_dump())}"} if first else {}
        return config.model_copy(update=origin), first

    def _init(self, init: str, grid: Grid, feeder: Feeder, at: KeyPath) -> AgentConfig | Policy:
        """Return the agent of the sweep, or the stored run, that `init` names."""
        if init in (*BUILT_IN, *grid.agents, *grid.settings):
            config, _ = self._agent(grid, feeder, init, at, is_init=True)
            if not config.budget:
                raise InputError(f"{init} learns nothing, so there is nothing to start from")
            return config
        for label in grid.agents:  # a run of an agent that the sweep names needs no more trust
            if is_users(name := str(grid.settings.get(label, {}).get("agent", label))):
                agent_class(name)
        return load_policy(self._folder / Path(init).expanduser(), trust=self._trust)

    def _preset(self, grid: Grid, agent: str, is_unmasked: bool) -> str | Preset | None:
        if isinstance(grid.tuned, bool):
            return tuned_preset(bool(grid.budget_s), is_unmasked) if grid.tuned else None
        if grid.tuned in PRESETS:
            return grid.tuned
        if (path := self._folder / grid.tuned) not in self._tuned:
            if not path.is_file():
                hint = suggest(grid.tuned, PRESETS)
                raise InputError(f"{grid.tuned!r} is neither a file nor a preset; {hint}")
            self._tuned[path] = read_tuned(path)
        return self._tuned[path].preset(_TUNED_AS.get(agent, agent))
