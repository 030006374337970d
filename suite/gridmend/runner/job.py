"""Carry out one run: train, score, and make its record. It touches no file, so any worker can."""

import platform
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

from gridmend.records.provenance import processor
from gridmend.records.record import Record, Run, RunCost
from gridmend.records.store import LOG, PICTURE
from gridmend.records.weights import checked_weights
from gridmend.runner.console import copied_output, log_file
from gridmend.runner.pools.events import emit
from gridmend.runner.progress import Progress, Started
from gridmend.tasks.expert_plans import ExpertPlans, KnownPlans
from gridmend.tasks.output.tables import printable
from gridmend.tasks.scoring import Evaluator
from gridmend.tasks.task import Scenarios
from gridmend.tasks.training_tasks import TrainingTask
from gridmend_agents.multi_feeder import MultiFeederTraining
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import agent_class, source_digest
from gridmend_agents.rules.experts import Expert
from gridmend_agents.training import Training
from gridmend_envs.base.plan import Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Scenario
from gridmend_envs.base.usage import UNCOUNTED, UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder

LIBRARIES = (
    "gridmend numpy numba gymnasium pyomo highspy torch stable-baselines3 sb3-contrib imitation "
    "dss-python-backend"
)
BUDGET_TOLERANCE = 0.25


class WarmStart(NamedTuple):
    """A trained policy that a run starts from, and what it cost."""

    weights: Weights
    effort: RunCost
    episodes: int


@dataclass(frozen=True)
class Job:
    """A run, with all that a worker needs to do it."""

    run: Run
    feeder: Feeder
    sweep: str
    time_limit_s: float = TIME_LIMIT_S
    import_paths: tuple[str, ...] = ()  # where a user's agent may be
    start: Run | WarmStart | None = None  # a run is trained first, so that no job waits for another
    live: bool = False  # emit its progress
    tuning: bool = False  # score on the validation scenarios, and never load the test ones
    plans: KnownPlans = field(default_factory=dict)
    git_commit: str | None = None
    train_on: tuple[TrainingTask, ...] = ()
    checkpoint: Callable[[int, Weights], None] | None = None  # gets the episodes so far

    def problem(self) -> Problem:
        return self.run.task.build(self.feeder, self.time_limit_s)

    def scored(self, scenarios: Scenarios) -> list[Scenario]:
        """Return the scenarios that give its final score."""
        if not self.tuning:
            return scenarios.test
        return scenarios.large_validation if self.run.budget_s else scenarios.validation


class Outcome(NamedTuple):
    """A finished run's record and policy."""

    record: Record
    weights: Weights
    files: dict[str, bytes]  # more for its folder, by name


def build_agent(run: Run, problem: Problem) -> Agent:
    """Return a run's agent, untrained."""
    cls = agent_class(run.agent)
    return cls(problem.problem_spec(), cls.Settings.model_validate(run.settings), run.seed)


def add_import_paths(paths: tuple[str, ...]) -> None:
    """Let users' agent modules in these folders be imported."""
    sys.path += [path for path in paths if path not in sys.path]


def plans_needed(job: Job) -> dict[Planner, set[Scenario]]:
    """Return the scenarios that each expert must plan for a job."""
    run, problem = job.run, job.problem()
    scenarios, cls = Scenarios(problem, run.task), agent_class(run.agent)
    scored = {*scenarios.validation, *job.scored(scenarios)}
    needed = {problem.planner("expert"): scored}
    if issubclass(cls, Expert):
        needed[problem.planner(cls.planner)] = scored
    # Under a budget in seconds, or on other feeders, a run plans its own demonstrations.
    stages = () if run.budget_s or run.train_on else (job.start, run)
    for stage in (stage for stage in stages if isinstance(stage, Run)):
        cls = agent_class(stage.agent)
        if learns(cls) and (
            planner := cls.demonstrator(cls.Settings.model_validate(stage.settings))
        ):
            draw = scenarios.training(run.seed, is_checked=False)
            shown = {draw(None) for _ in range(stage.episodes)}
            needed.setdefault(problem.planner(planner), set()).update(shown)
    return needed


def execute(job: Job) -> Outcome:
    """Train a job's agent and score it. Return its record, its weights and what it printed."""
    with copied_output() as printed:
        outcome = _train_and_score(job)
    if text := printed.getvalue():
        outcome.files[LOG] = log_file(text)
    return outcome


def _train_and_score(job: Job) -> Outcome:
    add_import_paths(job.import_paths)
    run = job.run
    agent_class(run.agent)  # importing torch is the worker's cost, not the run's
    if source_digest(run.agent) != run.agent_digest:
        raise InputError(f"the code of {run.agent} is not what it was when the sweep began")
    wall_started, started = time.perf_counter(), time.process_time()
    problem, learning, testing = job.problem(), UsageCounter(), UsageCounter()
    experts, scenarios = ExpertPlans(problem, job.plans), Scenarios(problem, run.task)
    if job.live:
        emit(Started(run, job.sweep, scenarios.train_test_overlap))
    first_started = time.process_time()
    first = _first_stage(job)
    started += time.process_time() - first_started
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("once", UserWarning)
        agent = build_agent(run, problem)
        if first:
            agent.start_from(first.weights)
        validation = Evaluator(experts, scenarios.validation)
        curve = Progress(run, agent, validation, learning, job.live, job.checkpoint)
        training = _training(job, experts, agent, learning, curve)
        curve.start()
        agent.learn(training)
    curve.mark(run.episodes)
    train_s = curve.train_s[-1]
    evaluator = Evaluator(experts, job.scored(scenarios))
    results = evaluator.score(agent, testing)
    remarks = _overspent(learning.env_steps / problem.steps, run.episodes)
    remarks += [f"it trained on {run.train_on}"] * bool(run.train_on)
    remarks += [UNCOUNTED] * (learning.is_incomplete or testing.is_incomplete)
    spent: dict[str, Any] = learning.counts() | {"train_s": train_s}
    if first:
        spent = {name: cost + (getattr(first.effort, name) or 0) for name, cost in spent.items()}
    if first and run.init:
        source = run.init.rpartition(" ")[0]
        remarks.append(
            f"it started from {source}, whose {first.episodes:,} episodes are in its cost"
        )
    if run.budget_s and abs(spent["train_s"] / run.budget_s - 1) > BUDGET_TOLERANCE:
        remarks.append(f"its training was over {BUDGET_TOLERANCE:.0%} off its budget in seconds")
    if run.episodes:
        spent["curve_env_steps"], spent["curve_train_s"] = curve.env_steps, curve.train_s
    record = Record(
        id=run.id,
        sweep=job.sweep,
        run=run,
        seen=scenarios.train_test_overlap,
        built_in_physics=agent.built_in_physics,
        left_out=evaluator.left_out,
        metrics=results.metrics(run.task),
        curve=curve.points,
        effort=RunCost(
            **spent | {"train_s": round(spent["train_s"], 3)},
            **evaluator.decision_costs(agent, testing),
            score_s=round(time.process_time() - started - train_s, 3),
            wall_s=round(time.perf_counter() - wall_started, 3),
        ),
        warnings=sorted(
            {
                *(printable(str(w.message)) for w in caught),
                *type(agent).leaderboard_notes,
                *job.feeder.mismatches,
                *remarks,
            }
        ),
        libraries=library_versions(),
        git_commit=job.git_commit,
        processor=processor(),
        test=results,
    )
    files = _picture(problem, evaluator, record) if job.live else {}
    return Outcome(record, checked_weights(agent.weights()), files)


def _training(
    job: Job, experts: ExpertPlans, agent: Agent, usage: UsageCounter, curve: Progress
) -> Training:
    run, problem = job.run, experts.problem
    if run.train_on:
        feeders = [t.training(run.seed, agent.observation, usage, job.feeder) for t in job.train_on]
        return MultiFeederTraining(feeders, run.episodes, run.seed, curve)
    draw = Scenarios(problem, run.task).training(run.seed)
    return Training(
        problem, experts.plan, problem.observer(agent.observation), run.episodes, draw, usage, curve
    )


def _picture(problem: Problem, evaluator: Evaluator, record: Record) -> dict[str, bytes]:
    """Return the plot of a run's worst test episode, if its problem has plots."""
    from gridmend.tasks.output.figures import figure_file  # Matplotlib is slow to import

    episode = evaluator.episodes[record.test.worst_first()[0]]
    try:
        return {PICTURE: figure_file(problem.figure({record.run.label: episode}), "png")[0]}
    except InputError:
        return {}


def _overspent(episodes: float, budget: int) -> list[str]:
    if episodes <= 1.05 * budget + 16:  # parallel environments end a little late
        return []
    return [f"it trained on {episodes:,.0f} episodes, past its budget of {budget:,}"]


def _first_stage(job: Job) -> WarmStart | None:
    if not isinstance(job.start, Run):
        return job.start
    record, weights, _ = execute(replace(job, run=job.start, start=None, live=False, tuning=True))
    return WarmStart(weights, record.effort, job.start.episodes)


@cache
def library_versions() -> dict[str, str]:
    """Return the versions of the libraries that can change a score."""
    versions = {"python": platform.python_version()}
    for name in LIBRARIES.split():
        for distribution in metadata.distributions(name=name):
            versions.setdefault(name, distribution.version)
    return versions
