"""Check stored results: replay their actions, score their agents again, and train them again."""

import random
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridmend.records.migrations import upgraded_weights
from gridmend.records.provenance import library_versions, processor
from gridmend.records.record import EXTERNAL, Record
from gridmend.records.store import FEEDER, POLICY, Damaged, check_files, scan
from gridmend.records.weights import checked_weights, checksum, read_weights, weights_file
from gridmend.runner.global_state import seed_generators
from gridmend.runner.jobs import Job, add_import_paths, build_agent, build_jobs
from gridmend.runner.pools.pool import Failure, Pool
from gridmend.runner.trainer import train
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.results import Results
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Evaluator, Played
from gridmend_agents.importing import is_users, users_function
from gridmend_agents.protocol import Agent
from gridmend_agents.registry import agent_class
from gridmend_envs.base.scoring import ONE_WATT_MW
from gridmend_envs.errors import InputError, counted, listed
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import BUILT_IN, built_in_feeder, load_feeder

_OF_THE_EXPERTS_SEARCH = {"expert_proven"}


@dataclass
class Verdict:
    """What was found of one stored run."""

    run: str
    path: str
    passed: list[str] = field(default_factory=list)  # of: replay, rescore, retrain
    differences: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return "different" if self.differences else "verified" if self.passed else "unchecked"


class _Stored(NamedTuple):
    path: Path  # its folder, or the pack that holds it
    record: Record

    def file(self, name: str) -> Path | None:
        return self.path / name if (self.path / name).is_file() else None


class _Request(NamedTuple):
    """The runs of one training, and what to do with them."""

    runs: list[_Stored]
    retrain: bool
    trust: bool


class _CannotCheck(Exception):
    """Why a check cannot be made. That is no difference."""


def verify(
    sources: Sequence[Path], pool: Pool, sample: int | None, seed: int, retrain: bool, trust: bool
) -> Iterator[Verdict]:
    """Yield a verdict on each damaged file, and on each run or a seeded sample of them."""
    stored, damaged = [], []
    for path, found in scan(sources):
        if isinstance(found, Damaged):
            damaged.append(Verdict(path.name, str(path), differences=[found.message]))
        elif isinstance(found, Record):
            stored.append(_Stored(path, found))
    if not (stored or damaged):
        raise InputError(f"no run records in {listed(sources)}")
    yield from damaged
    groups: defaultdict[str, list[_Stored]] = defaultdict(list)
    for one in random.Random(seed).sample(stored, min(sample or len(stored), len(stored))):
        training = f"{one.record.run.training_id} {one.record.effort.updates}"
        groups[training if retrain else one.record.id].append(one)
    requests = (_Request(runs, retrain, trust) for runs in groups.values())
    for request, verdicts in pool.map(_verify_runs, requests):
        if isinstance(verdicts, Failure):
            for path, record in request.runs:
                cause = f"it could not be checked: {verdicts.cause}"
                yield Verdict(record.run.name, str(path), differences=[cause])
        else:
            yield from verdicts


def _verify_runs(request: _Request) -> list[Verdict]:
    verdicts, trained = [], list[Agent]()
    for stored in request.runs:
        verdicts.append(verdict := Verdict(stored.record.run.name, str(stored.path)))
        try:
            checker = _Checker(stored, request.trust, trained)
        except _CannotCheck as cause:
            verdict.not_checked.append(f"all: {cause}")
            continue
        except InputError as error:
            verdict.differences.append(str(error))
            continue
        checks: dict[str, Callable[[], list[str]]] = {"replay": checker.replay}
        checks["rescore"] = checker.rescore
        if request.retrain and stored.record.run.budget:
            checks["retrain"] = checker.retrain
        for name, check in checks.items():
            try:
                found = check()
            except _CannotCheck as cause:
                verdict.not_checked.append(f"{name}: {cause}")
                continue
            except InputError as error:
                found = [str(error)]
            verdict.differences += [f"{name}: {difference}" for difference in found]
            verdict.passed += [] if found else [name]
    return verdicts


class _Checker:
    """The checks of one run. Each returns the differences that it finds.

    `trained` holds the retrained agent, which the runs at the other k share.
    """

    def __init__(self, stored: _Stored, trust: bool, trained: list[Agent]) -> None:
        self._stored, self._trust, self._trained = stored, trust, trained
        self._record, self._run, task = stored.record, stored.record.run, stored.record.run.task
        if stored.path.is_dir():
            check_files(stored.path, stored.record)
        self._feeder = self._its_feeder()
        self._problem = problem = task.build(self._feeder)
        if problem.traits.feeder_digest(problem.feeder) != task.feeder_digest:
            cause = f"the feeder {task.feeder} is not the one that it ran on"
            raise (InputError if FEEDER in stored.record.checksums else _CannotCheck)(cause)
        if problem.rules_version != task.rules_version:
            raise _CannotCheck(f"it ran under other rules of the {task.problem} problem")
        self._scenarios = Scenarios(problem, task).test
        self._experts = cached_plans(problem, task, self._scenarios)

    @cached_property
    def _evaluator(self) -> Evaluator:
        """One for all checks. It keeps the episodes that were played, so `replay` comes first."""
        return Evaluator(self._experts, self._scenarios)

    def _its_feeder(self) -> Feeder:
        if path := self._stored.file(FEEDER):
            return load_feeder(path)
        name = self._run.task.feeder
        if name not in BUILT_IN and not re.fullmatch(r"random:[\w:=]+", name):
            raise _CannotCheck(f"its feeder, {name}, is not stored with it")
        return built_in_feeder(name) if name in BUILT_IN else load_feeder(name)

    def replay(self) -> list[str]:
        """Take the recorded actions in the environment, without the agent."""
        test, steps = self._record.test, self._problem.steps
        if test.actions is None:
            raise (_CannotCheck if self._record.former_id else InputError)("it holds no actions")
        evaluator = self._evaluator
        if len(test.actions) != evaluator.size or any(len(its) != steps for its in test.actions):
            return [f"its actions are not those of {evaluator.size} episodes of {steps} steps"]
        if (test.var is not None) != self._problem.traits.has_hybrid_actions:
            return ["its capacitor commands do not suit its problem"]
        return self._compared(Played(test.actions, test.var or []))

    def rescore(self) -> list[str]:
        """Let the stored policy, or an agent that needs none, play again."""
        run, path = self._run, self._stored.file(POLICY)
        if run.agent == EXTERNAL or (run.budget and not path):
            raise _CannotCheck("its weights are not stored with it")
        self._check_trust(is_training=False)
        agent = build_agent(run, self._problem, run.seed)
        if weights := upgraded_weights(self._record, read_weights(path) if path else {}):
            agent.load_weights(weights)
        elif run.budget:
            raise _CannotCheck("its agent stores no weights")
        return self._scored(agent)

    def retrain(self) -> list[str]:
        """Train from the recorded seed, with the recorded counts of updates in place of a clock."""
        record, run = self._record, self._run
        if run.agent == EXTERNAL or run.trained_on or run.train_on:
            raise _CannotCheck("its record does not hold what it was trained on")
        if run.init and not record.first_stage:
            raise _CannotCheck("it started from the weights of another run")
        if run.budget_s and not record.effort.updates:
            raise _CannotCheck("its record has no counts of updates")
        self._check_trust(is_training=True)
        if not self._trained:
            self._trained.append(train([self._job()], None)[0])
        agent, found = self._trained[0], []
        weights = weights_file(checked_weights(agent.weights()))
        if record.checksums.get(POLICY, checksum(weights)) != checksum(weights):
            found.append("the weights differ")
        found += self._scored(agent)
        return [*found, *self._other_conditions()] if found else []

    def _job(self) -> Job:
        run, first = self._run, self._record.first_stage
        (job,) = build_jobs(run.config, self._feeder, [run.task], [run.seed], "", start=first)
        return replace(job, replay=self._record.effort)

    def _check_trust(self, is_training: bool) -> None:
        for config in filter(None, (self._run, self._record.first_stage)):
            functions = config.training_functions if is_training else []
            for name in [] if self._trust else [*filter(is_users, [config.agent]), *functions]:
                raise _CannotCheck(f"that would run {name:.200}; if you trust it, pass --trust")
            add_import_paths((str(Path.cwd()),) if self._trust else ())
            try:
                agent_class(config.agent)
                for name in functions:
                    users_function(name)
            except InputError as error:  # such as a missing extra
                raise _CannotCheck(str(error)) from None

    def _scored(self, agent: Agent) -> list[str]:
        seed_generators(self._run.seed)
        *_, played = self._evaluator.play(agent, self._run.seed, Played())
        return self._compared(played)

    def _compared(self, played: Played) -> list[str]:
        found = self._evaluator.results(played, self._run.task.step_minutes)
        return _differences(self._record.test, found)

    def _other_conditions(self) -> list[str]:
        then = self._record.libraries | {"the processor": self._record.processor}
        now = library_versions(self._record.libraries) | {"the processor": processor()}
        changed = [f"{name} {then[name]}" for name in now if now[name] != then[name]]
        return [f"it was made with {listed(changed)}, which may be the cause"] if changed else []


def _differences(recorded: Results, found: Results) -> list[str]:
    """Return a line for each column that differs, with its first such scenario."""
    if len(recorded.faults) != len(found.faults):
        return [f"it has {len(recorded.faults)} scenarios, and its task {len(found.faults)}"]
    lines, columns = [], found.columns()
    for name, part in recorded.restoration_curve or ():
        if _differ(part, getattr(found.restoration_curve, name, None)):
            lines.append(f"the {name} of its restoration curve differs")
    for name, column in recorded.columns().items():
        if name in _OF_THE_EXPERTS_SEARCH:
            continue
        other = columns.get(name) or [None] * len(column)
        if unlike := [
            i for i, pair in enumerate(zip(column, other, strict=True)) if _differ(*pair)
        ]:
            first = unlike[0]
            lines.append(
                f"{name} differs in {counted(len(unlike), 'scenario')}; number {first} has "
                f"{column[first]!s:.100} in the record, and gives {other[first]!s:.100}"
            )
    return lines


def _differ(recorded: Any, found: Any) -> bool:
    if recorded == found:
        return False
    try:
        return not np.allclose(recorded, found, rtol=0, atol=ONE_WATT_MW)
    except (TypeError, ValueError):  # names, or lists of unlike lengths
        return True
