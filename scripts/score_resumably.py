"""Score a rule whose one run takes hours, an episode at a time, so that it can be interrupted.

    python scripts/score_resumably.py belief.yaml results/belief

The record is the one that `gridmend sweep` would make. Finished episodes wait in `checkpoints/`,
and several copies of this command share them. It suits a rule that starts each episode afresh.
"""

import argparse
import json
import random
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from gridmend.records.store import Store
from gridmend.runner.execute import Outcome, execute, plans_needed
from gridmend.runner.jobs import Job, build_agent
from gridmend.runner.sweeps.expand import load_sweep
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.output.terminal import warn
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.scoring import play
from gridmend.tasks.task import Scenarios, digest
from gridmend_agents.protocol import Agent
from gridmend_envs.base.types import Episode, State
from gridmend_envs.base.usage import UsageCounter

CHECKPOINTS = Path(__file__).with_name("checkpoints")


class Played(NamedTuple):
    """What a rule did in one episode, and what that cost."""

    actions: list[int]
    value_mw: float
    trials: int
    seconds: float


def read(path: Path) -> dict[str, Played]:
    """Return the finished episodes, by the digest of their scenario."""
    played = {}
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
        try:
            key, *fields = json.loads(line)
            played[key] = Played(*fields)
        except (ValueError, TypeError):
            raise SystemExit(f"{path}, line {number}: is no whole episode; delete it") from None
    return played


def play_the_rest(job: Job, path: Path) -> None:
    """Play each validation and test episode that is not in the file, and add it."""
    problem = job.problem()
    agent, scenarios = build_agent(job.run, problem, job.run.seed), Scenarios(problem, job.run.task)
    wanted = {digest(str(one)): one for one in (*scenarios.validation, *scenarios.test)}
    path.parent.mkdir(exist_ok=True)
    while missing := [*(wanted.keys() - read(path).keys())]:
        key = random.choice(missing)  # so that two copies seldom take the same
        usage, started = UsageCounter(), time.process_time()
        (episode,) = play(ExpertPlans(problem), agent, [problem.reset(wanted[key])], usage)
        cost = usage.trial_steps, round(time.process_time() - started, 3)
        with path.open("a") as file:
            file.write(json.dumps([key, episode.actions, episode.value_mw, *cost]) + "\n")


def outcome_of(job: Job, played: dict[str, Played]) -> Outcome:
    """Return the run's outcome, from its finished episodes."""
    seconds: list[float] = []

    def replay(
        experts: ExpertPlans, _: Agent, starts: Sequence[State], usage: UsageCounter | None
    ) -> list[Episode]:
        episodes = [Episode([start], [], []) for start in starts]
        for start, episode in zip(starts, episodes, strict=True):
            stored = played[digest(str(start.scenario))]
            for action in stored.actions:
                episode.add(action, *experts.problem.step(episode.states[-1], action))
            if episode.value_mw != stored.value_mw:
                raise SystemExit(f"{start.scenario}: its episode no longer earns what it did")
            (usage or UsageCounter()).trial_steps += stored.trials
            seconds.append(stored.seconds)
        return episodes

    with patch("gridmend.tasks.scoring.play", replay):
        outcome = execute(job)
    effort = outcome.record.effort
    times = {name: round(getattr(effort, name) + sum(seconds), 3) for name in ("score_s", "wall_s")}
    effort = effort.model_copy(update=times)
    return outcome._replace(record=outcome.record.model_copy(update={"effort": effort}))


def main() -> None:
    """Finish the runs of a sweep, and store them in a results folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep")
    parser.add_argument("out", type=Path)
    arguments, cache = parser.parse_args(), PlanCache(warn)
    for job in load_sweep(arguments.sweep).jobs:
        play_the_rest(job, path := CHECKPOINTS / f"{job.run.id}.jsonl")
        needed = plans_needed(job).items()
        plans = {name: cache.get(rules_key(job.run.task, name), some) for name, some in needed}
        record, weights, files = outcome_of(replace(job, plans=plans), read(path))
        print(Store(arguments.out).save(record, weights, job.feeder, files))


if __name__ == "__main__":
    main()
