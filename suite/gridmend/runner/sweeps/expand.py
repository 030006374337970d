"""Turn a sweep file into the jobs that it asks for, refusing any mistake before they start."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from gridmend.records.provenance import git_commit
from gridmend.records.record import Run
from gridmend.runner.job import Job, WarmStart, add_import_paths, build_agent
from gridmend.runner.policy import Policy, load_policy
from gridmend.runner.sweeps.feeders import FeederLoader, feeder_count, training_fields
from gridmend.runner.tuning.tuned_settings import Tuned, read_tuned
from gridmend.tasks.config import value_parsing
from gridmend.tasks.config.schema import (
    Grid,
    Header,
    Wandb,
    checked_rules,
    error_context,
    overridden,
    validated,
)
from gridmend.tasks.config.yaml_file import Document, KeyPath, read_yaml
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import tell, tell_notes, warn
from gridmend.tasks.published import near_misses, shipped_folder
from gridmend.tasks.task import Task, digest
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN as AGENTS
from gridmend_agents.registry import agent_class, check_suits, is_library_algorithm, source_digest
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import Feeder

MAX_RUNS = 100_000
SHIPPED = ("quick", "full", "equal-cost", "gnn-long", "paper", "tune")
_TUNED_AS = {"bc-zero": "hbc", "bc-full": "hbc"}  # the controls share its classifier
_SHAPE = ("layers", "observation", "network")  # the settings that a run takes over with `init`

Fields = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """A sweep file, expanded into jobs."""

    name: str
    jobs: list[Job]
    wandb: Wandb
    warnings: list[str]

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


def load_sweep(name_or_file: str, test_seed: int | None = None) -> Sweep:
    """Read a shipped sweep or a file. `test_seed` replaces that of tasks that draw loads."""
    is_shipped = name_or_file in SHIPPED
    path = shipped_folder() / f"{name_or_file}.yaml" if is_shipped else Path(name_or_file)
    if not path.is_file():
        raise InputError(
            f"sweep {name_or_file!r} is neither a file nor a shipped sweep; "
            f"{suggest(name_or_file, SHIPPED)}"
        )
    sweep = expand(read_yaml(path), path.stem, path.parent)
    if test_seed is None:
        return sweep
    checked_rules({"test_seed": test_seed}, "--test-seed")

    def redrawn(job: Job) -> Job:
        if not job.run.task.problem_class.scenario_parts:
            return job
        task = job.run.task.model_dump() | {"test_seed": test_seed}
        return replace(job, run=job.run.changed(task=task))

    return replace(sweep, jobs=[*map(redrawn, sweep.jobs)])


def expand(document: Document, default_name: str, folder: Path) -> Sweep:
    """Return a document's sweep. `folder` holds its own feeders and agent modules."""
    if not isinstance(document.data, dict):
        raise InputError(f"{document.source}: a sweep is a mapping, with keys such as agents and k")
    keys = tuple(Header.model_fields)
    top = {key: value for key, value in document.data.items() if key not in keys}
    given = {key: value for key, value in document.data.items() if key in keys}
    header = validated(Header, {"name": default_name, **given}, document)
    grids: list[tuple[KeyPath, Grid]] = [((), validated(Grid, top, document, also=keys))]
    for i, changes in enumerate(header.also):
        grids.append((("also", i), validated(Grid, overridden(top, changes), document, "also", i)))
    with error_context(document):
        count = sum(len(g.agents) * feeder_count(g) * len(g.k) * len(g.seeds) for _, g in grids)
    if count > MAX_RUNS:
        raise InputError(f"{document.source}: has {count:,} runs, past the limit of {MAX_RUNS:,}")

    expander = _Expander(document, header.name, folder, grids[0][1])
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
    jobs = {job.run.id: job for at, grid in grids for job in expander.jobs(grid, at)}
    return Sweep(header.name, list(jobs.values()), header.wandb, sorted(expander.warnings))


class _Expander:
    def __init__(self, document: Document, name: str, folder: Path, first: Grid) -> None:
        self._document, self._name, self._folder, self._first = document, name, folder, first
        self._import_paths = (str(folder.resolve()), str(Path.cwd()))
        self._feeders = FeederLoader(document, folder)
        self._tuned: dict[Path, Tuned] = {}
        self.warnings: set[str] = set()
        add_import_paths(self._import_paths)

    def jobs(self, grid: Grid, at: KeyPath) -> Iterator[Job]:
        with error_context(self._document, *self._key(at, "problem")):
            name = grid.problem_name
        train_on = self._feeders.training_tasks(grid, self._key(at, "train_on"))
        for feeder in self._feeders.each(grid, self._key(at, "feeders")):
            agents = [self._agent(grid, name, feeder, label, at) for label in grid.agents]
            for fields in (one for pair in agents for one in pair if isinstance(one, dict)):
                with error_context(self._document, *self._key(at, "train_on")):
                    fields |= training_fields(fields, train_on)
            with error_context(self._document, *self._key(at, "fault_lines")):
                feeder.fault_positions(grid.fault_pool(feeder))
            with error_context(self._document, *at):
                problem = grid.build(feeder)
                tasks = [grid.task(problem, k) for k in grid.k]
                self._check_fit(problem, tasks[0], [agent for agent, _ in agents])
                for _, first in agents:
                    if isinstance(first, Policy):
                        first.agent_for(problem)  # refuses another problem or feeder
            for task, (agent, first), seed in product(tasks, agents, grid.seeds):
                run, start = Run(**agent, task=task, seed=seed), _start(first, task, seed)
                yield Job(
                    run,
                    feeder,
                    self._name,
                    grid.time_limit_s,
                    self._import_paths,
                    start,
                    git_commit=git_commit(run.agent),
                    train_on=train_on if run.train_on else (),
                )

    def _key(self, at: KeyPath, *keys: str) -> KeyPath:
        """Return a key's path: in this grid, or in the first, which the others build on."""
        return (*at, *keys) if (*map(str, at), *keys) in self._document.lines else keys

    def _agent(
        self,
        grid: Grid,
        problem: str,
        feeder: Feeder,
        label: str,
        at: KeyPath,
        is_init: bool = False,
    ) -> tuple[Fields, Fields | Policy | None]:
        """Return a run's fields but for its task and seed, and what it starts from."""
        settings = self._first.settings.get(label, {}) | grid.settings.get(label, {})
        name, init = str(settings.pop("agent", label)), settings.get("init")
        position = [grid.agents.index(label)] if label in grid.agents else []
        with error_context(self._document, *self._key(at, "agents"), *position):
            cls = agent_class(name)
            check_suits(name, cls, problem)
        where = self._key(at, "settings", label)
        if settings.get("network") == "gnn" and f"{name}-gnn" in AGENTS:
            label, name = f"{name}-gnn" if label == name else label, f"{name}-gnn"
            with error_context(self._document, *where, "network"):
                check_suits(name, cls := agent_class(name), problem)
        known = cls.Settings.model_fields
        if grid.mask is not None and "mask" in known:
            settings = {"mask": grid.mask} | settings
        first, fields = None, {}
        if init is not None and "init" not in known:  # a user's agent may have its own
            del settings["init"]
            with error_context(self._document, *where, "init"):
                if is_init or not learns(cls):
                    raise InputError("only a learner can start from another, which itself cannot")
                first, source = self._init(str(init), grid, problem, feeder, at)
            fields = {"init": source.pop("init")}
            settings = {
                key: source[key] for key in _SHAPE if key in source and key in known
            } | settings
        settings = self._tuned_for(grid, name, problem, feeder, settings) | settings
        settings = {**cls.problem_defaults.get(problem, {}), **settings}
        checked = validated(cls.Settings, settings, self._document, *where, also=("agent", "init"))
        return {
            "label": label,
            "agent": name,
            "agent_digest": source_digest(name),
            "settings": checked.model_dump(mode="json"),
            "episodes": grid.episodes if learns(cls) else 0,
            "evaluations": grid.evaluations if learns(cls) else 0,
            **fields,
            **({"budget_s": grid.budget_s} if grid.budget_s and learns(cls) else {}),
        }, first

    def _init(
        self, init: str, grid: Grid, problem: str, feeder: Feeder, at: KeyPath
    ) -> tuple[Fields | Policy, Fields]:
        """Return the agent or stored run to start from, and its settings, named under `init`."""
        if init in (*AGENTS, *grid.agents, *grid.settings, *self._first.settings):
            fields, _ = self._agent(grid, problem, feeder, init, at, is_init=True)
            if not fields["episodes"]:
                raise InputError(f"{init} learns nothing, so there is nothing to start from")
            return fields, fields["settings"] | {"init": f"{init} {digest(fields)}"}
        policy = load_policy(self._folder / Path(init).expanduser())
        return policy, policy.run.settings | {"init": f"{policy.run.label} {policy.run.id}"}

    def _tuned_for(
        self, grid: Grid, name: str, problem: str, feeder: Feeder, settings: Fields
    ) -> Fields:
        if not grid.tuned:
            return {}
        path = self._folder / str(grid.tuned)
        if grid.tuned is True:  # the settings that were found under the same masks
            usual = agent_class(name).problem_defaults.get(problem, {}).get("mask")
            is_masked = usual or value_parsing.flag(settings.get("mask")) is True
            path = shipped_folder() / ("tuned-masked.yaml" if is_masked else "tuned.yaml")
        if path not in self._tuned:
            self._tuned[path] = read_tuned(path)
        return self._tuned[path].of(_TUNED_AS.get(name, name), problem, feeder)

    def _check_fit(self, problem: Problem, task: Task, agents: list[dict[str, Any]]) -> None:
        if warning := problem.warning():
            self.warnings.add(warning)
        for agent in agents:
            if (
                isinstance(parts := agent["settings"].get("observation"), list)
                and agent["agent"] in AGENTS
            ):
                problem.observer(parts)
            # A library's algorithm checks its keywords and action space only when it is built.
            if is_library_algorithm(agent["agent"]) or _needs_building(agent):
                try:
                    build_agent(Run(**agent, task=task, seed=0), problem)
                except (TypeError, ValueError) as error:
                    raise InputError(f"agent {agent['label']}: {error}") from None


def _needs_building(agent: Fields) -> bool:
    """Return whether a built-in learner has settings that only building it can check."""
    settings = agent["settings"]
    is_unusual = "network" in settings or settings.get("observation") == [GRAPH]
    return agent["agent"] in AGENTS and (is_unusual or settings.get("labels") == "belief")


def _start(first: Fields | Policy | None, task: Task, seed: int) -> Run | WarmStart | None:
    if isinstance(first, Policy):
        return WarmStart(first.weights, first.training_cost, first.run.episodes)
    return first and Run(**first, task=task, seed=seed)  # type: ignore[return-value]
