"""Carry out one job: train, score, and make its record. It stores nothing, so any worker can."""

import time
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from gridmend.records.dependencies import data_files, dependencies, imported_libraries, watch
from gridmend.records.provenance import LIBRARIES, library_versions, processor
from gridmend.records.record import Record, Run, RunCost
from gridmend.records.store import LOG, PICTURE
from gridmend.records.weights import checked_weights
from gridmend.runner.console import copied_output, log_file
from gridmend.runner.jobs import History, Job, WarmStart, add_import_paths, build_agent
from gridmend.runner.pools.events import emit
from gridmend.runner.progress import Progress, Started
from gridmend.tasks.code_digest import code_digest
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.output.tables import printable
from gridmend.tasks.overlap import has_met_tests, joined, overlap_of
from gridmend.tasks.scoring import Evaluator
from gridmend.tasks.task import Scenarios
from gridmend_agents.multi_feeder import MultiFeederTraining
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import agent_class, is_users, source_digest
from gridmend_agents.rules.experts import Expert
from gridmend_agents.training import Training
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Episode, Scenario
from gridmend_envs.base.usage import UNCOUNTED, UsageCounter
from gridmend_envs.errors import InputError, first_of

BUDGET_TOLERANCE = 0.25
TRAINED_ELSEWHERE = "trained outside GridMend, which cannot vouch that its tests were unseen"


class Outcome(NamedTuple):
    """A finished run's record and policy."""

    record: Record
    weights: Weights
    files: dict[str, bytes]  # more for its folder, by name


def plans_needed(job: Job) -> dict[Planner, set[Scenario]]:
    """Return the scenarios that each expert must plan for a job."""
    run, problem = job.run, job.problem()
    scenarios, cls = Scenarios(problem, run.task), agent_class(run.agent)
    scored = {*scenarios.validation, *job.scored(scenarios)}
    needed = {problem.expert.planner("expert"): scored}
    if issubclass(cls, Expert):
        needed[problem.expert.planner(cls.planner)] = scored
    # Under a budget in seconds, or on other feeders, a run plans its own demonstrations.
    stages = () if run.budget_s or run.train_on else (job.start, run)
    for stage in (stage for stage in stages if isinstance(stage, Run)):
        cls = agent_class(stage.agent)
        if learns(cls) and (
            planner := cls.demonstrator(cls.Settings.model_validate(stage.settings))
        ):
            draw = scenarios.training(run.seed, is_checked=False)
            shown = {draw(None) for _ in range(stage.episodes)}
            needed.setdefault(problem.expert.planner(planner), set()).update(shown)
    return needed


def execute(job: Job) -> Outcome:
    """Train a job's agent and score it. Return its record, its weights and what it printed."""
    with copied_output() as printed:
        _import_agents(job)  # importing torch is the worker's cost, not the run's
        wall_started, started = time.perf_counter(), time.process_time()
        experts = ExpertPlans(problem := job.problem(), job.plans)
        if job.live:
            emit(Started(job.run, job.sweep, Scenarios(problem, job.run.task).train_test_overlap))
        agent, history = _train(job, experts)
        record, episodes = score(job, agent, history, experts)
        weights = checked_weights(agent.weights())
    clocks = {
        "score_s": round(max(time.process_time() - started - (history.cost.train_s or 0), 0), 3),
        "wall_s": round(time.perf_counter() - wall_started, 3),
    }
    record = record.model_copy(update={"effort": record.effort.model_copy(update=clocks)})
    files = _picture(problem, episodes, record) if job.live else {}
    if text := printed.getvalue():
        files[LOG] = log_file(text)
    return Outcome(record, weights, files)


def _import_agents(job: Job) -> None:
    add_import_paths(job.import_paths)
    for run in _stages(job):
        if is_users(run.agent):
            watch(run.agent)
        agent_class(run.agent)
        if (source_digest(run.agent), code_digest()) != (run.agent_digest, run.code_digest):
            raise InputError(
                f"the code of {run.agent}, or GridMend's, is not what it was when the sweep began"
            )


def _stages(job: Job) -> list[Run]:
    return [stage for stage in (job.start, job.run) if isinstance(stage, Run)]


def _train(job: Job, experts: ExpertPlans) -> tuple[Agent, History]:
    run, problem, usage = job.run, experts.problem, UsageCounter()
    first, scenarios = _first_stage(job), Scenarios(problem, run.task)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("once", UserWarning)
        agent = build_agent(run, problem, run.seed)
        if first:
            agent.start_from(first.weights)
        validation = Evaluator(experts, scenarios.validation)
        curve = Progress(run, agent, validation, usage, job.live, job.checkpoint)
        if job.train_on:
            each = [
                t.training(run.seed, agent.observation, usage, job.feeder) for t in job.train_on
            ]
            feeders, drawn_from = zip(*each, strict=True)
            training: Training = MultiFeederTraining(feeders, run.episodes, run.seed, curve)
        else:
            observe, draw = problem.observer(agent.observation), scenarios.training(run.seed)
            training = Training(problem, experts.plan, observe, run.episodes, draw, usage, curve)
            drawn_from = (scenarios,)
        curve.start()
        agent.learn(training)
    curve.mark(run.episodes)

    before = first.history if first else History()
    spent: dict[str, Any] = usage.counts() | {"train_s": curve.train_s[-1]}
    spent = {
        name: round(cost + (getattr(before.cost, name) or 0), 3) for name, cost in spent.items()
    }
    notes = [printable(str(warning.message)) for warning in caught]
    notes += _training_notes(run, usage.env_steps / problem.steps, spent["train_s"], first)
    if usage.is_incomplete:
        notes.append(UNCOUNTED)
    if run.episodes:
        spent |= {"curve_env_steps": curve.env_steps, "curve_train_s": curve.train_s}
    overlaps = (overlap_of(one.task, one.problem.feeder, one.drawn_ks) for one in drawn_from)
    overlap = joined(before.overlap, *overlaps)
    return agent, History(RunCost(**spent), overlap, before.is_elsewhere, notes, curve.points)


def _first_stage(job: Job) -> WarmStart | None:
    if not isinstance(job.start, Run):
        return job.start
    first = replace(job, run=job.start, start=None, live=False)
    agent, history = _train(first, ExpertPlans(first.problem(), job.plans))
    return WarmStart(checked_weights(agent.weights()), history, job.start.episodes)


def _training_notes(
    run: Run, episodes: float, train_s: float, first: WarmStart | None
) -> list[str]:
    notes = []
    if episodes > 1.05 * run.episodes + 16:  # parallel environments end a little late
        notes.append(f"it trained on {episodes:,.0f} episodes, past its budget of {run.episodes:,}")
    if run.train_on:
        notes.append(f"it trained on {run.train_on}")
    if first and run.init:
        source = run.init.rpartition(" ")[0]
        notes.append(f"it started from {source}, whose {first.episodes:,} episodes are in its cost")
    if run.budget_s and abs(train_s / run.budget_s - 1) > BUDGET_TOLERANCE:
        notes.append(f"its training was over {BUDGET_TOLERANCE:.0%} off its budget in seconds")
    return notes


def score(
    job: Job, agent: Agent, history: History, experts: ExpertPlans
) -> tuple[Record, list[Episode]]:
    """Score a trained agent on a job's task, and return its record and its episodes."""
    run, usage = job.run, UsageCounter()
    scenarios = Scenarios(experts.problem, run.task)
    evaluator = Evaluator(experts, job.scored(scenarios))
    results = evaluator.score(agent, usage)
    costs = evaluator.decision_costs(agent, usage)
    used, libraries = _dependencies(job)
    notes, read = {*history.notes, *job.feeder.mismatches}, data_files(used or {})
    if usage.is_incomplete:
        notes.add(UNCOUNTED)
    if history.is_elsewhere:
        notes.add(TRAINED_ELSEWHERE)
    elif read or used is None:
        source = first_of(read, 3) if read else "data from outside its process"
        notes.add(f"it reads {source}, and GridMend cannot vouch that no test went into that")
    record = Record(
        id=run.id,
        sweep=job.sweep,
        run=run,
        seen=scenarios.train_test_overlap or has_met_tests(history.overlap, job.feeder, run.task.k),
        overlap=dict(history.overlap),
        trained_elsewhere=history.is_elsewhere or bool(read) or used is None,
        built_in_physics=agent.built_in_physics,
        left_out=evaluator.left_out,
        metrics=results.metrics(run.task),
        curve=list(history.curve),
        effort=history.cost.model_copy(update=costs),
        warnings=sorted(notes),
        libraries=library_versions([*LIBRARIES, *sorted(libraries)]),
        git_commit=job.git_commit,
        processor=processor(),
        dependencies=used,
        test=results,
    )
    return record, evaluator.episodes


def _dependencies(job: Job) -> tuple[dict[str, str] | None, set[str]]:
    """Return what the user's agents of a job have used, and the libraries that they import."""
    own = [run for run in _stages(job) if is_users(run.agent)]
    if not own:
        return {}, set()
    libraries = {name for run in own for name in imported_libraries(run)}
    # A record is checked against its own agent alone, so one from another's start is not reused.
    is_one_agent = {run.agent for run in own} == {job.run.agent}
    return dependencies(job.run) if is_one_agent else None, libraries


def _picture(problem: Problem, episodes: list[Episode], record: Record) -> dict[str, bytes]:
    """Return the plot of a run's worst test episode, if its problem has plots."""
    from gridmend.tasks.output.figures import figure_file  # Matplotlib is slow to import

    episode = episodes[record.test.worst_first()[0]]
    try:
        return {
            PICTURE: figure_file(problem.renderer.figure({record.run.label: episode}), "png")[0]
        }
    except InputError:
        return {}
