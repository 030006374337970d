"""Publish the runs of some results folders: python scripts/publish.py results/full

The seeds of a row become one file, since they share much and so compress well together. A run that
an earlier version of the code made with the same settings is removed. The published tasks, and the
experts' plans for their scenarios, are then written anew. Plans come from your cache, and those
that it lacks are made. After a change to a search, delete the shipped plans first.
"""

import argparse
import json
import lzma
from collections import defaultdict
from pathlib import Path

from gridmend.records.record import Record
from gridmend.records.store import PACK_SUFFIX, Damaged, scan, write_pack
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.standings import tasks_of
from gridmend.tasks.digest import digest
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.plan_cache import encoded, rules_key
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.published import PLANS, RUNS, TASKS, PublishedTasks, shipped_folder
from gridmend.tasks.scenarios import Scenarios
from gridmend_envs import load_feeder


def write_plans(plans: dict[str, dict[str, str]]) -> None:
    """Write the file of shipped plans."""
    text = json.dumps({"version": 1, "plans": plans}, sort_keys=True)
    write_file(shipped_folder() / PLANS, lzma.compress(text.encode()))


def add_runs(sources: list[Path], home: Path) -> None:
    """Write a file for each row that has a new run, in place of the files that it replaces."""
    held = [(path, record) for path, record in scan([home]) if isinstance(record, Record)]
    runs = {record.run.settings_id: record for _, record in held}
    changed = set()
    for _, record in scan(sources):
        if isinstance(record, Damaged):
            raise SystemExit(record.message)
        if isinstance(record, Record):
            earlier = runs.setdefault(record.run.settings_id, record)
            if earlier is record or earlier.id != record.id:
                runs[record.run.settings_id] = record
                changed |= {earlier.run.variant, record.run.variant}
    written = set()
    for variant in changed:
        seeds = [record for record in runs.values() if record.run.variant == variant]
        if seeds := sorted(seeds, key=lambda record: record.run.seed):
            written.add(path := home / f"{digest([record.id for record in seeds])}{PACK_SUFFIX}")
            write_pack(seeds, path)
    for path in {path for path, record in held if record.run.variant in changed} - written:
        path.unlink()


def ship_tasks_and_plans() -> None:
    """Write the files of the published tasks, and of their plans."""
    folder, plans = shipped_folder(), defaultdict[str, dict[str, str]](dict)
    tasks = tasks_of(read_board([folder / RUNS]))
    write_file(folder / TASKS, PublishedTasks(tasks=tasks).model_dump_json() + "\n")
    if not (folder / PLANS).exists():
        write_plans({})
    for task in (published.task for published in tasks):
        problem = task.build(load_feeder(task.feeder))
        scenarios, planner = Scenarios(problem, task), problem.expert.planner("expert")
        scored = problem.sampler.without_overvoltage(
            [*scenarios.test, *scenarios.validation], set()
        )
        experts = cached_plans(problem, task, scored)
        plans[rules_key(task, planner)] |= {str(one): encoded(experts.plan(one)) for one in scored}
    write_plans(plans)


def main() -> None:
    """Publish the folders that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*", type=Path)
    parser.add_argument("--into", type=Path, help="another folder of runs than the leaderboard's")
    given = parser.parse_args()
    add_runs(given.results, given.into or shipped_folder() / RUNS)
    if not given.into:
        ship_tasks_and_plans()


if __name__ == "__main__":
    main()
