"""Search a learner's settings with Optuna, on validation scenarios alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from gridmend.records.record import Run
from gridmend.runner.execute import Outcome
from gridmend.runner.jobs import Job
from gridmend.runner.pools.pool import Failure
from gridmend.runner.tuning.tuned_settings import Search, Trial
from gridmend.tasks.scenarios import Scenarios
from gridmend_agents.registry import agent_class
from gridmend_agents.settings import task_families
from gridmend_envs.errors import InputError

TRIALS_AT_ONCE = 2
"""Fixed, so that the search does not depend on the number of workers."""


def _log(low: float, high: float) -> FloatDistribution:
    return FloatDistribution(low, high, log=True)


def _one_of(*choices: Any) -> CategoricalDistribution:
    return CategoricalDistribution(choices)


_CLONING = {
    "learning_rate": _log(1e-3, 1e-2),
    "weight_decay": _log(0.03, 1.0),
    "batch_size": _one_of(128, 256),
}
_RL = {
    "learning_rate": _log(5e-4, 5e-3),
    "weight_decay": _log(0.03, 1.0),
    "gamma": _one_of(0.1, 0.3, 0.6, 0.9),
    "reward_scale": _one_of(1.0, 3.0),  # times the scale that the search starts from
}
_POLICY_GRADIENT = {**_RL, "ent_coef": _log(5e-3, 0.2), "gae_lambda": _one_of(0.0, 0.5, 0.9)}
_GNN_CLONING = {
    "learning_rate": _log(2e-3, 2e-2),
    "weight_decay": _log(3e-3, 0.1),
    "batch_size": _one_of(32, 64, 128),
}
_GNN_PPO = {
    "learning_rate": _log(3e-4, 5e-3),
    "ent_coef": _log(1e-3, 0.05),
    "gae_lambda": _one_of(0.3, 0.7, 0.9),
    "batch_size": _one_of(128, 256, 512),
}
_LAGRANGIAN = {"multiplier_rate": _log(2e-4, 2e-2)}

SPACES: dict[str, dict[str, BaseDistribution]] = {
    "bc": {**_CLONING},
    "dagger": {**_CLONING, "handover": _one_of(0.1, 0.3, 0.8)},
    "hbc": {**_CLONING},
    "graph": {
        "learning_rate": _log(1e-3, 1e-2),
        "weight_decay": _log(0.01, 0.3),
        "detours": _one_of(0.05, 0.15, 0.3),
    },
    "dqn": {
        **_RL,
        "batch_size": _one_of(64, 128),
        "target_update_interval": _one_of(100, 250, 1000),
        "exploration_fraction": _one_of(0.2, 0.5, 0.8),
    },
    "a2c": {**_POLICY_GRADIENT, "normalize_advantage": _one_of(False, True)},
    "ppo": {**_POLICY_GRADIENT, "n_epochs": _one_of(4, 8)},
    "ppo-lag": {**_POLICY_GRADIENT, **_LAGRANGIAN},
    "bc-ppo": {
        **_POLICY_GRADIENT,
        "learning_rate": _log(5e-5, 1e-3),
        "ent_coef": _log(1e-3, 0.03),
        "cloning_share": _one_of(0.3, 0.5, 0.8),
    },
    "bc-gnn": _GNN_CLONING,
    "dagger-gnn": {**_GNN_CLONING, "handover": _one_of(0.1, 0.3, 0.8)},
    "ppo-gnn": _GNN_PPO,
    "ppo-lag-gnn": {**_GNN_PPO, **_LAGRANGIAN},
    "bc-ppo-gnn": _GNN_PPO,
}

DIVIDE_THE_TIME = "updates_per_episode", "cloning_share"
"""Under a budget in seconds these are searched too, by the learners that have them."""

NEAR = 2.5

RunJobs = Callable[[Sequence[Job]], Iterator[tuple[Job, Outcome | Failure]]]


def starts_by_key(jobs: Sequence[Job], sweep: str) -> dict[str, Job]:
    """Return each search's first run, under the key that its winner gets."""
    starts: dict[str, Job] = {}
    families = set()
    for job in jobs:
        agent, task = job.run.agent, job.run.task
        if agent not in SPACES:
            raise InputError(f"{agent} cannot be tuned; only {', '.join(SPACES)} can")
        if (family := f"{agent}@{task_families(task.problem, job.feeder)[0]}") in families:
            raise InputError(f"{sweep}: give {family} one task and one seed to be tuned on")
        if Scenarios(job.problem(), task).train_test_overlap:
            raise InputError(f"{task.name} has no split, so tuning would see its tests")
        families.add(family)
        starts[family if agent in starts else agent] = job
    return starts


def search(job: Job, trials: int, run_jobs: RunJobs) -> Search:
    """Tune a job's agent with TPE for `trials` trials, and score `random` as a floor."""
    run = job.run
    settings = {"mask": bool(run.settings.get("mask"))}
    chance = run.changed(
        label="random", agent="random", settings=settings, episodes=0, budget_s=None
    )
    ((_, floor),) = run_jobs([replace(_on_validation(job, run), run=chance)])
    return Search(
        start=run.slug,
        task=run.task.name,
        episodes=run.episodes,
        budget_s=run.budget_s,
        trials=_tried(job, trials, run_jobs),
        random_ratio=None if isinstance(floor, Failure) else _ratio(floor),
    )


def winner(job: Job, found: Search) -> dict[str, Any]:
    """Return a search's best settings. Under a budget in seconds, its first ones come too."""
    return (job.run.settings if job.run.budget_s else {}) | found.best.settings


def _ratio(outcome: Outcome) -> float:
    return round(outcome.record.metrics.ratio or 0.0, 5)


def _tried(job: Job, trials: int, run_jobs: RunJobs) -> list[Trial]:
    """Try `trials` settings for the job's agent, starting with those that it has."""
    space, start = dict(SPACES[job.run.agent]), job.run.settings
    if "reward_scale" in space and isinstance(scale := start.get("reward_scale"), float):
        space["reward_scale"] = _one_of(scale, _rounded(3 * scale))
    for name, options in space.items():
        if isinstance(options, CategoricalDistribution) and start[name] not in options.choices:
            space[name] = _one_of(*options.choices, start[name])
    if job.run.budget_s:
        space |= {name: _log(0.01, 100) for name in DIVIDE_THE_TIME if name in start}
        space = {name: _near(name, options, start[name]) for name, options in space.items()}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=job.run.seed, n_startup_trials=max(trials // 2, 1))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.enqueue_trial({name: job.run.settings[name] for name in space})
    done: list[Trial] = []
    while len(done) < trials:
        asked = [study.ask(space) for _ in range(min(TRIALS_AT_ONCE, trials - len(done)))]
        chosen = [{name: _rounded(v) for name, v in trial.params.items()} for trial in asked]
        jobs = [_with(job, settings) for settings in chosen]
        outcomes = {ended.run.id: outcome for ended, outcome in run_jobs(jobs)}
        for trial, settings, tried in zip(asked, chosen, jobs, strict=True):
            outcome = outcomes[tried.run.id]
            if isinstance(outcome, Failure):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                done.append(Trial(settings=settings, failure=outcome.cause))
            else:
                done.append(_trial(settings, outcome))
                study.tell(trial, _ratio(outcome) - done[-1].excess_cost)
    return done


def _trial(settings: dict[str, Any], outcome: Outcome) -> Trial:
    metrics, limit = outcome.record.metrics, outcome.record.run.settings.get("cost_limit")
    return Trial(
        settings=settings,
        validation_ratio=_ratio(outcome),
        train_s=metrics.reference_s,
        unsafe_per_episode=None if limit is None else metrics.unsafe_per_episode,
        cost_limit=cast(float | None, limit),
    )


def _near(name: str, options: BaseDistribution, first: Any) -> BaseDistribution:
    """Return the options near a first value, for searches whose trials are few and long."""
    if not isinstance(options, CategoricalDistribution):
        highest = min(first * NEAR, max(first, 0.9)) if name == "cloning_share" else first * NEAR
        return _log(first / NEAR, highest) if first else _one_of(first)
    choices = sorted(options.choices)  # type: ignore[type-var]
    place = choices.index(first)
    return _one_of(*choices[max(place - 1, 0) : place + 2])


def _rounded(value: Any) -> Any:
    return float(f"{value:.2g}") if isinstance(value, float) else value


def _with(job: Job, changes: dict[str, Any]) -> Job:
    settings = agent_class(job.run.agent).Settings.model_validate(job.run.settings | changes)
    run = job.run.changed(settings=settings.model_dump(mode="json"), evaluations=1)
    return _on_validation(job, run)


def _on_validation(job: Job, run: Run) -> Job:
    """Return a job that never loads the test scenarios. Long trials get more validation ones."""
    return replace(job, run=run, split="large_validation" if run.budget_s else "validation")
