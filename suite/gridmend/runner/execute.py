"""Carry out jobs: train, score, and make the records. It stores nothing, so any worker can."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gridmend.records.checkpoint import Checkpoint, History, RunState
from gridmend.records.dependencies import data_files, watch
from gridmend.records.provenance import processor
from gridmend.records.record import Record, Run
from gridmend.records.store import LOG, PICTURE
from gridmend.records.weights import checked_weights
from gridmend.runner.checkpoints import Checkpointer, made_with
from gridmend.runner.console import copied_output, log_file
from gridmend.runner.global_state import seed_generators
from gridmend.runner.jobs import Job, add_import_paths, build_agent, sampler_of
from gridmend.runner.pools.events import emit
from gridmend.runner.progress import Started
from gridmend.runner.trainer import train
from gridmend.tasks.code_digest import code_digest
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.overlap import has_met_tests
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Evaluator, Played
from gridmend_agents.importing import users_function
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import agent_class, source_digest
from gridmend_agents.rules.experts import Expert
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.splits import split_of
from gridmend_envs.base.types import Episode, Scenario
from gridmend_envs.base.usage import UNCOUNTED
from gridmend_envs.errors import InputError, first_of

TRAINED_ELSEWHERE = "trained outside GridMend, which cannot vouch that its tests were unseen"


class Outcome(NamedTuple):
    """A finished run's record and policy."""

    record: Record
    weights: Weights
    files: dict[str, bytes]  # more for its folder, by name


def plans_needed(job: Job) -> dict[Planner, set[Scenario]]:
    """Return the scenarios that each expert must plan for a job."""
    add_import_paths(job.import_paths)
    run, problem = job.run, job.problem()
    scenarios, cls = Scenarios(problem, run.task), agent_class(run.agent)
    scored = {*scenarios.validation, *job.scored(scenarios)}
    needed = {problem.expert.planner("expert"): scored}
    if issubclass(cls, Expert):
        needed[problem.expert.planner(cls.planner)] = scored
    # Under a budget in seconds, or on other feeders, a run plans its own demonstrations.
    for stage in () if run.budget_s or run.train_on else job.stages():
        cls = agent_class(stage.agent)
        if learns(cls) and (
            planner := cls.demonstrator(cls.Settings.model_validate(stage.settings))
        ):
            draw = scenarios.training(run.seed, stage.train_k, sampler_of(stage), is_checked=False)
            shown = {draw(None) for _ in range(stage.episodes)}
            needed.setdefault(problem.expert.planner(planner), set()).update(shown)
    return needed


@dataclass
class Work:
    """The jobs that share one training, and the latest checkpoint that they can go on from."""

    jobs: Sequence[Job]
    checkpoint: bytes | None = None

    @property
    def gpus(self) -> int:
        return self.jobs[0].gpus


def execute(work: Work) -> list[Outcome]:
    """Train the jobs' agent once, and score it on each one's task."""
    first, outcomes = work.jobs[0], []
    with copied_output() as printed:
        _import_agents(first)  # importing torch is the worker's cost, not the run's
        wall_started, problem = time.perf_counter(), first.problem()
        for job in (job for job in work.jobs if job.live):
            emit(Started(job.run, job.sweep, Scenarios(problem, job.run.task).train_test_overlap))
        checkpoint = Checkpoint.from_bytes(work.checkpoint) if work.checkpoint else None
        checkpointer = Checkpointer(first)
        if checkpoint and checkpoint.state.is_trained:
            state, agent = checkpoint.state, build_agent(first.run, problem, first.run.seed)
            if checkpoint.arrays:
                agent.load_weights(checkpoint.arrays)
        else:
            agent, history = train(work.jobs, checkpoint)
            state = RunState(history=history, is_trained=True)
        weights = checked_weights(agent.weights())
        if first.run.budget_s:
            checkpointer.save(state, weights)

        def on_played(k: int, played: Played) -> None:
            state.played[k] = played
            if checkpointer.is_due:
                checkpointer.save(state, weights)

        for job in work.jobs:
            started, k = time.process_time(), job.run.task.k
            experts, played = ExpertPlans(problem, job.plans), state.played.get(k, Played())
            seed_generators(job.run.seed)
            record, worst = score(job, agent, state.history, experts, played, partial(on_played, k))
            score_s, wall_s = time.process_time() - started, time.perf_counter() - wall_started
            clocks = {"score_s": round(score_s, 3), "wall_s": round(wall_s, 3)}
            record = record.model_copy(update={"effort": record.effort.model_copy(update=clocks)})
            files = _picture(problem, job.run.label, worst) if job.live else {}
            outcomes.append(Outcome(record, weights, files))
    for outcome in outcomes if printed.getvalue() else ():
        outcome.files[LOG] = log_file(printed.getvalue())
    return outcomes


def _import_agents(job: Job) -> None:
    add_import_paths(job.import_paths)
    for run in job.stages():
        for name in run.users_code:
            watch(name)
        agent_class(run.agent)
        for name in run.training_functions:
            users_function(name)
        if (source_digest(run.agent), code_digest()) != (run.agent_digest, run.code_digest):
            raise InputError(
                f"the code of {run.agent}, or GridMend's, is not what it was when the sweep began"
            )


def score(
    job: Job,
    agent: Agent,
    history: History,
    experts: ExpertPlans,
    played: Played,
    on_played: Callable[[Played], None] = lambda played: None,
) -> tuple[Record, Episode]:
    """Score a trained agent on the rest of a job's task. Return its record and worst episode."""
    run, scenarios = job.run, Scenarios(experts.problem, job.run.task)
    evaluator, so_far = Evaluator(experts, job.scored(scenarios)), played
    for played in evaluator.play(agent, run.seed, so_far):
        on_played(played)
    results = evaluator.results(played, run.task.step_minutes)
    costs = evaluator.decision_costs(agent, played)
    used, libraries = made_with(job)
    notes, read = {*history.notes, *job.feeder.mismatches}, data_files(used or {})
    if played.has_uncounted_trials:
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
        first_stage=job.start.config if isinstance(job.start, Run) else None,
        seen=_could_meet_tests(run, scenarios, history),
        overlap=dict(history.overlap),
        trained_elsewhere=history.is_elsewhere or bool(read) or used is None,
        built_in_physics=agent.built_in_physics,
        left_out=evaluator.left_out,
        metrics=results.metrics(run.task).model_copy(update={"reference_s": history.reference_s}),
        curve=history.curves.get(run.task.k, []),
        effort=history.cost.model_copy(update=costs),
        warnings=sorted(notes),
        libraries=libraries,
        git_commit=job.git_commit,
        processor=processor(),
        dependencies=used,
        test=results,
    )
    return record, evaluator.episodes[results.worst_first()[0]]


def _could_meet_tests(run: Run, scenarios: Scenarios, history: History) -> bool:
    """Return whether training could meet a test fault set, on this task or on an earlier one."""
    feeder, home = scenarios.problem.feeder, run.trained_on or run.task
    ks = {*map(len, scenarios.own_faults)} or {run.task.k}
    if scenarios.train_test_overlap or any(has_met_tests(history.overlap, feeder, k) for k in ks):
        return True
    # A user's own scenarios are held out only from a training that was told of them.
    starts_elsewhere = (
        bool(run.init and run.weights_digest)
        or home.brief().scenarios != run.task.brief().scenarios
    )
    if (
        not (run.budget and starts_elsewhere)
        or run.train_on
        or home.feeder_digest != run.task.feeder_digest
    ):
        return False
    drawn = ks if run.scenario_sampler or run.init else run.train_k or [home.k]
    return any(len(f) in drawn and split_of(f) == "train" for f in scenarios.own_faults)


def _picture(problem: Problem, label: str, episode: Episode) -> dict[str, bytes]:
    """Return the plot of an episode, if its problem has plots."""
    from gridmend.tasks.output.figures import figure_file  # Matplotlib is slow to import

    try:
        return {PICTURE: figure_file(problem.renderer.figure({label: episode}), "png")[0]}
    except InputError:
        return {}
