"""The feeders that a sweep file names: those that it scores on, and those that it trains on."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridmend.records.record import AgentConfig
from gridmend.tasks.config.schema import (
    FeederEntry,
    Grid,
    Tasks,
    error_context,
    overridden,
    validated,
)
from gridmend.tasks.config.yaml_file import Document, KeyPath
from gridmend.tasks.digest import digest
from gridmend.tasks.training_tasks import TrainingTask
from gridmend_agents.registry import agent_class, is_library_algorithm
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.errors import InputError, counted
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import is_built_in, load_feeder
from gridmend_envs.readers.generated import generated_names, generated_size, is_generated

MAX_GENERATED_BUSES = 300_000


def feeder_count(tasks: Tasks) -> int:
    """Return how many feeders some tasks name, without building any."""
    return sum(generated_size(e.path)[0] if is_generated(e.path) else 1 for e in tasks.feeders)


class FeederLoader:
    """Reads each feeder of a sweep file once. Paths are tried beside the file first."""

    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder
        self._feeders: dict[str, Feeder] = {}
        self._generated_buses: dict[str, int] = {}

    def each(self, tasks: Tasks, at: KeyPath) -> Iterator[Feeder]:
        """Yield the feeders of some tasks, whose `feeders` key stands at this place."""
        for i, entry in enumerate(tasks.feeders):
            with error_context(self._document, *at, i):
                paths = self._generated(entry.path) if is_generated(entry.path) else [entry.path]
                feeders = [self._feeder(entry.model_copy(update={"path": path})) for path in paths]
            yield from feeders

    def training_tasks(self, grid: Grid, where: KeyPath) -> tuple[TrainingTask, ...]:
        """Return the tasks of a grid's `train_on` key, which stands at this place."""
        found = []
        keys = {*Tasks.model_fields} - {"feeders", "scenarios"}
        shared = grid.model_dump(include=keys, exclude_unset=True)
        for i, changes in enumerate(grid.train_on):
            tasks = validated(Tasks, overridden(shared, changes), self._document, *where, i)
            for feeder in self.each(tasks, (*where, i, "feeders")):
                with error_context(self._document, *where, i):
                    if tasks.problem_name not in WITH_COLD_LOAD:
                        raise InputError(
                            f"it needs graph observations, which the {tasks.problem_name} problem "
                            f"lacks; set problem to {' or '.join(WITH_COLD_LOAD)}"
                        )
                    if tasks.k is None or tasks.scenarios is not None:
                        raise InputError("it takes k, and no scenarios")
                    problem = tasks.build(feeder)
                    task = tasks.task(problem, max(tasks.k))
                found.append(TrainingTask(feeder, task, tuple(tasks.k)))
        return tuple(found)

    def _generated(self, name: str) -> list[str]:
        self._generated_buses[name] = generated_size(name)[1]
        if sum(self._generated_buses.values()) > MAX_GENERATED_BUSES:
            raise InputError(
                f"the generated feeders pass the limit of {MAX_GENERATED_BUSES:,} buses in all"
            )
        return generated_names(name)

    def _feeder(self, entry: FeederEntry) -> Feeder:
        if (key := entry.model_dump_json()) not in self._feeders:
            beside = self._folder / Path(entry.path).expanduser()
            is_there = os.path.exists(beside)  # noqa: PTH110 - Path.exists raises on a long name
            is_own = is_there and not is_built_in(entry.path, self._folder)
            source = beside if is_own else entry.path
            feeder = load_feeder(source, **entry.model_dump(exclude={"path", "name"}))
            self._feeders[key] = replace(feeder, name=entry.name or feeder.name)
        return self._feeders[key]


def trained_on_many(agent: AgentConfig, train_on: tuple[TrainingTask, ...]) -> AgentConfig:
    """Return an agent that trains on these tasks if it learns, or raise InputError if it cannot."""
    if not (train_on and agent.budget):
        return agent
    reads: Any = agent.settings.get("observation") or agent_class(agent.agent).observation
    if [*reads] != [GRAPH] or is_library_algorithm(agent.agent):
        raise InputError(
            f"{agent.label} cannot train on other feeders; the -gnn agents can, and so can one "
            f"of your own whose observation is {GRAPH}"
        )
    feeders = counted(len({one.task.feeder_digest for one in train_on}), "feeder")
    tasks = digest([[one.task.id, one.ks] for one in train_on])
    return agent.model_copy(update={"train_on": f"{feeders} ({tasks})"})
