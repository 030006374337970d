"""Write the published tasks, and the experts' plans for their scenarios, beside the published pack.

Plans come from your cache, and those that it lacks are made. After a change to a search, delete
the shipped plans first.
"""

import json
import lzma
from collections import defaultdict

from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.standings import tasks_of
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.plan_cache import encoded, rules_key
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.published import PACK, PLANS, TASKS, PublishedTasks, shipped_folder
from gridmend.tasks.task import Scenarios
from gridmend_envs import load_feeder


def write_plans(plans: dict[str, dict[str, str]]) -> None:
    """Write the file of shipped plans."""
    text = json.dumps({"version": 1, "plans": plans}, sort_keys=True)
    write_file(shipped_folder() / PLANS, lzma.compress(text.encode()))


def main() -> None:
    """Write both files."""
    folder, plans = shipped_folder(), defaultdict[str, dict[str, str]](dict)
    tasks = tasks_of(read_board([folder / PACK]))
    write_file(folder / TASKS, PublishedTasks(tasks=tasks).model_dump_json() + "\n")
    if not (folder / PLANS).exists():
        write_plans({})
    for task in (published.task for published in tasks):
        problem = task.build(load_feeder(task.feeder))
        scenarios, planner = Scenarios(problem, task), problem.planner("expert")
        scored = problem.without_overvoltage([*scenarios.test, *scenarios.validation], set())
        experts = cached_plans(problem, task, scored)
        plans[rules_key(task, planner)] |= {str(one): encoded(experts.plan(one)) for one in scored}
    write_plans(plans)


if __name__ == "__main__":
    main()
