"""Train a job's agent within its budget, from the start or from a checkpoint."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from gridmend.records.checkpoint import Checkpoint, History, RunState
from gridmend.records.record import Run, RunCost, faults_text
from gridmend.records.weights import checked_weights, weights_digest
from gridmend.runner import global_state
from gridmend.runner.checkpoints import Checkpointer
from gridmend.runner.clock import TrainingClock
from gridmend.runner.jobs import Job, WarmStart, build_agent, sampler_of
from gridmend.runner.meter import RunMeter
from gridmend.runner.progress import Progress, Spent
from gridmend.runner.reference_speed import WORKLOAD_VERSION
from gridmend.runner.watchdog import watched
from gridmend.tasks.digest import digest
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.output.tables import printable
from gridmend.tasks.overlap import joined, overlap_of
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Evaluator
from gridmend_agents.budget import BudgetSpent
from gridmend_agents.multi_feeder import MultiFeederTraining
from gridmend_agents.protocol import Agent, Weights
from gridmend_agents.registry import BUILT_IN
from gridmend_agents.training import Training
from gridmend_envs.base.usage import UNCOUNTED, UsageCounter
from gridmend_envs.errors import counted

_COUNTS = "env_steps", "expert_queries", "trial_steps"


class _Interrupted(BaseException):
    """Raised in a replay, where the recorded run was killed and resumed."""

    def __init__(self, state: Weights) -> None:
        self.state = state


class _StateDropped(BaseException):
    """Raised in a resumed learner that builds its policy anew, and so needs its whole budget."""


def train(jobs: Sequence[Job], checkpoint: Checkpoint | None) -> tuple[Agent, History]:
    """Return the trained agent that some jobs share, and the history of its training."""
    job, run = jobs[0], jobs[0].run
    seconds = run.budget_s and run.budget_s / len(job.stages())
    if checkpoint:
        start = WarmStart({}, checkpoint.state.warm_start)
    elif isinstance(job.start, Run):
        first = replace(job, run=job.start, start=None, replay=_of_first_stage(job.replay))
        agent, history = _Trainer([first], seconds, WarmStart({}, History()), None).train()
        start = WarmStart(checked_weights(agent.weights()), history)
    else:
        start = job.start or WarmStart({}, History())
    try:
        agent, own = _Trainer(jobs, seconds, start, Checkpointer(job), checkpoint).train()
    except _StateDropped:
        return train(jobs, None)
    return agent, _total(run, start.history, own, is_one_run=isinstance(job.start, Run))


def _of_first_stage(replay: RunCost | None) -> RunCost | None:
    return replay and RunCost(updates=(replay.updates or [])[:1])


class _Trainer:
    """One stage of training. Resuming builds the agent anew, and gives it a new seed."""

    def __init__(
        self,
        jobs: Sequence[Job],
        seconds: float | None,
        start: WarmStart,
        checkpointer: Checkpointer | None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._job, run = jobs[0], jobs[0].run
        self._seconds, self._start, self._checkpointer = seconds, start, checkpointer
        self._earlier = earlier = checkpoint.state.history if checkpoint else History()
        self._state = checkpoint.arrays if checkpoint else None
        counts: dict[str, Any] = {name: getattr(earlier.cost, name) or 0 for name in _COUNTS}
        self._usage = UsageCounter(**counts)
        self._experts = ExpertPlans(self._job.problem(), self._job.plans)
        self._progress = Progress([(job.run, self._validation(job)) for job in jobs], earlier)
        spent = earlier.cost.train_s or 0, earlier.reference_s or 0
        self._clock = TrainingClock(*spent, is_timed=bool(seconds))
        replay = self._job.replay.updates if self._job.replay else None
        hooks = self._on_progress, self._on_update
        self._meter = RunMeter(
            run.episodes, seconds, self._clock, replay[-1] if replay else None, *hooks
        )
        if earlier.cost.updates:
            self._meter.resume(earlier.cost.updates[-1], earlier.episodes)
        self._resumed_at = [*(earlier.cost.resumed_at or ())]
        self._loaded: str | None = None  # a hash of a user's resumed weights, until an update
        self._drawn_from: list[Scenarios] = []
        self._gpu_allocations = global_state.gpu_allocations()

    def _validation(self, job: Job) -> Evaluator:
        problem = self._experts.problem
        return Evaluator(
            ExpertPlans(problem, job.plans), Scenarios(problem, job.run.task).validation
        )

    def train(self) -> tuple[Agent, History]:
        run, seconds = self._job.run, self._seconds
        if run.budget:
            global_state.load_optimizers()
        watchdog = (
            watched(self._clock, seconds) if seconds and not self._job.replay else nullcontext()
        )
        with warnings.catch_warnings(record=True) as self._caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("once", UserWarning)
            with self._clock.running(), watchdog, suppress(BudgetSpent):
                self._learn_to_the_end()
        self._progress.mark(self._agent, self._spent(is_last=True))
        return self._agent, self._history()

    def _learn_to_the_end(self) -> None:
        while True:
            try:
                return self._learn()
            except _Interrupted as interruption:
                self._state = interruption.state
                self._meter.resume(self._meter.updates, self._meter.all_episodes)

    def _learn(self) -> None:
        run, seed = self._job.run, self._job.run.seed
        if self._state is not None:
            self._resumed_at.append(self._meter.total_updates)
            seed = int(digest([seed, self._resumed_at]), 16) % 2**31
        global_state.seed_generators(seed)
        self._agent = agent = build_agent(run, self._experts.problem, seed)
        self._has_reported, self._loaded = False, None
        if self._state is not None:
            with self._clock.paused():
                agent.load_training_state(self._state)
                if run.agent not in BUILT_IN:
                    self._loaded = weights_digest(checked_weights(agent.weights()))
        elif self._start.weights:
            agent.start_from(self._start.weights)
        agent.learn(self._training(seed, agent.observation))

    def _training(self, seed: int, parts: Sequence[str]) -> Training:
        job, usage, meter = self._job, self._usage, self._meter
        if job.train_on:
            each = [task.training(seed, parts, usage, meter, job.feeder) for task in job.train_on]
            feeders, drawn_from = zip(*each, strict=True)
            self._drawn_from += drawn_from
            return MultiFeederTraining(feeders, meter, seed)
        # Against a clock, no plan or solve that was made beforehand may be free.
        problem = job.problem() if self._seconds else self._experts.problem
        plans = problem.expert.plan if self._seconds else self._experts.plan
        self._drawn_from.append(scenarios := Scenarios(problem, job.run.task))
        draw = scenarios.training(seed, job.run.train_k, sampler_of(job.run))
        return Training(problem, plans, problem.observer(parts), meter, draw, usage)

    def _on_progress(self, figures: dict[str, float]) -> None:
        meter, agent, self._has_reported = self._meter, self._agent, True
        self._progress.figures |= figures
        if self._progress.is_due(meter.percent if self._seconds else meter.all_episodes):
            with self._clock.paused(), global_state.generators_kept(agent):
                self._progress.mark(agent, self._spent())
        self._checkpoint_if_due()

    def _on_update(self) -> None:
        if loaded := self._loaded:
            self._loaded = None
            with self._clock.paused():
                is_kept = weights_digest(checked_weights(self._agent.weights())) == loaded
            if not is_kept:
                raise _StateDropped
        if not self._has_reported:
            with suppress(Exception):  # it has not said that it has a policy yet
                self._checkpoint_if_due()

    def _checkpoint_if_due(self) -> None:
        agent = self._agent
        if replay := self._job.replay:
            if self._meter.total_updates in (replay.resumed_at or ()):
                state = checked_weights(agent.training_state())
                raise _Interrupted({name: array.copy() for name, array in state.items()})
        elif self._seconds and self._checkpointer and self._checkpointer.is_due:
            with self._clock.paused():
                run_state = RunState(history=self._history(), warm_start=self._start.history)
                self._checkpointer.save(run_state, agent.training_state())

    def _spent(self, is_last: bool = False) -> Spent:
        meter, clock, total = self._meter, self._clock, self._progress.total
        step = total if is_last else meter.percent if self._seconds else meter.all_episodes
        episodes = meter.all_episodes if self._seconds else step
        reference_s = round(clock.reference_s, 3) if self._seconds else None
        return Spent(
            step, episodes, self._usage.env_steps, round(clock.processor_s, 3), reference_s
        )

    def _history(self) -> History:
        run, spent, earlier = self._job.run, self._spent(), self._earlier
        cost: dict[str, Any] = self._usage.counts() | {"train_s": spent.train_s}
        if run.budget:
            cost |= {f"curve_{name}": costs for name, costs in self._progress.costs.items()}
        if self._seconds:
            has_used_gpu = global_state.gpu_allocations() > self._gpu_allocations
            device = str(run.settings.get("device", "cpu"))
            cost |= {"updates": [self._meter.updates], "resumed_at": self._resumed_at}
            cost["workload_version"] = WORKLOAD_VERSION
            cost["on_accelerator"] = bool(
                has_used_gpu
                or earlier.cost.on_accelerator
                or device.startswith(("cuda", "mps", "xpu"))
            )
        notes = [*earlier.notes, *(printable(str(each.message)) for each in self._caught or ())]
        episodes = self._usage.env_steps / self._experts.problem.steps
        if run.episodes and episodes > 1.05 * run.episodes + 16:  # a batch ends a little late
            notes.append(
                f"it trained on {episodes:,.0f} episodes, past its budget of {run.episodes:,}"
            )
        if self._usage.is_incomplete:
            notes.append(UNCOUNTED)
        overlaps = (overlap_of(s.task, s.problem.feeder, s.drawn_ks) for s in self._drawn_from)
        return History(
            cost=RunCost(**cost),
            reference_s=spent.reference_s,
            episodes=spent.episodes if self._seconds else run.episodes,
            overlap=joined(earlier.overlap, *overlaps),
            notes=notes,
            curves=self._progress.curves,
        )


def _total(run: Run, first: History, own: History, is_one_run: bool) -> History:
    """Return a training's history, with the cost of the policy that it started from."""
    cost: dict[str, Any] = {
        name: round(getattr(own.cost, name) + (getattr(first.cost, name) or 0), 3)
        for name in (*_COUNTS, "train_s")
    }
    notes, reference_s = [*own.notes], own.reference_s
    if reference_s is not None:
        reference_s = round(reference_s + (first.reference_s or first.cost.train_s or 0), 3)
        cost["on_accelerator"] = bool(own.cost.on_accelerator or first.cost.on_accelerator)
        if is_one_run:
            cost["updates"] = [*(first.cost.updates or ()), *(own.cost.updates or ())]
    if run.train_on:
        notes.append(f"it trained on {run.train_on}")
    if run.scenario_sampler:
        notes.append(f"its training scenarios came from {run.scenario_sampler}")
    elif run.train_k and not run.budget_s:
        notes.append(f"it trained once, on {faults_text(run.train_k)}")
    if run.init:
        source = run.init.rpartition(" ")[0]
        notes.append(f"it started from {source}, whose training is in its cost")
    if own.cost.resumed_at:
        notes.append(f"a run was resumed from {counted(len(own.cost.resumed_at), 'checkpoint')}")
    changes = {
        "cost": own.cost.model_copy(update=cost),
        "reference_s": None if cost.get("on_accelerator") else reference_s,
        "overlap": joined(first.overlap, own.overlap),
        "is_elsewhere": first.is_elsewhere,
        "notes": notes,
    }
    return own.model_copy(update=changes)
