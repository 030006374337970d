"""Today's code gives the published runs again, in a seeded sample of every kind of task."""

import random
from collections import defaultdict

import pytest

from gridmend.records.store import write_pack
from gridmend.runner.jobs import build_agent
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.published import RUNS, shipped_folder
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import EPISODES_AT_ONCE, Evaluator, Played
from gridmend_envs import load_feeder
from helpers import gridmend, records

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process_pool")]

KINDS = [
    "hybrid bw33",
    "switching bw33",
    "switching bw33 load_error",
    "switching se533",
    "switching zh119",
    "switching ieee123",
    "blackout bw33",
    "blackout zh119",
    "blackout ieee123",
]
WITHOUT_TODAYS_LEARNERS = {"switching ieee123", "blackout zh119", "blackout ieee123"}
LONE_EPISODES = 4  # a planner can take seconds for each


def by_kind():
    kinds = defaultdict(list)
    for _, record in sorted(records(shipped_folder() / RUNS).items()):
        task = record.run.task
        if record.test.actions:  # those of version 0.1 hold none
            kinds[" ".join([task.problem, task.feeder, *task.options])].append(record)
    return kinds


def drawn_task(kind):
    """Return the runs of one of a kind's tasks."""
    runs = by_kind()[kind]
    k = random.Random(kind).choice(sorted({record.run.task.k for record in runs}))
    return [record for record in runs if record.run.task.k == k]


def test_every_kind_of_task_is_sampled():
    assert set(by_kind()) == set(KINDS)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in WITHOUT_TODAYS_LEARNERS])
def test_a_learners_run_passes_verify(kind, tmp_path):
    record = random.Random(0).choice([record for record in drawn_task(kind) if record.run.budget])
    write_pack([record], pack := tmp_path / "drawn.jsonl.xz")
    assert gridmend("verify", pack).out.endswith("1 verified, 0 different, 0 unchecked\n")


@pytest.mark.parametrize("kind", KINDS)
def test_every_rule_and_shipped_agent_takes_its_published_actions(kind):
    """`verify` would play all the scenarios, which takes a planner minutes."""
    references = [r for r in drawn_task(kind) if not r.run.budget and r.run.seed == 0]
    task, test = references[0].run.task, references[0].test
    problem = task.build(load_feeder(task.feeder))
    scenarios = Scenarios(problem, task).test
    evaluator = Evaluator(cached_plans(problem, task, scenarios), scenarios)
    with_gain = [i for i, value in enumerate(test.expert_value) if value > test.waiting_value[i]]
    drawn = random.Random(0).sample(with_gain, LONE_EPISODES)
    for record in references:
        agent, published, pairs = build_agent(record.run, problem, 0), record.test.actions, []
        batch = drawn[0] - drawn[0] % EPISODES_AT_ONCE
        for first in drawn if agent.one_episode_at_a_time else [batch]:
            played = next(evaluator.play(agent, 0, Played(published[:first])))
            pairs += zip(played.actions[first:], published[first:], strict=False)
        # Another processor may round a close choice the other way.
        assert sum(now != then for now, then in pairs) <= len(pairs) // 25, record.run.name
