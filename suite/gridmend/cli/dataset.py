"""`gridmend dataset`: an agent's episodes as a Minari dataset."""

import os
import re
from pathlib import Path
from typing import Annotated

from typer import Option

from gridmend.cli import options
from gridmend.cli.options import GridOptions, ProblemOptions, split_list, with_groups
from gridmend.cli.policies import chosen_policy, chosen_task


@with_groups
def dataset(
    agent: options.RunOrAgent,
    feeder: options.RunsFeeder = None,
    k: options.RunsK = None,
    episodes: Annotated[int, Option(min=1, help="How many to record.")] = 100,
    seed: Annotated[int, Option(min=0, help="Of the first episode; the next has one more.")] = 0,
    observation: Annotated[
        str, Option(help="Its parts, with commas.", show_default="the problem's")
    ] = "",
    dataset_id: Annotated[
        str | None, Option("--id", help="Minari's id.", show_default="gridmend/TASK/AGENT-v0")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The folder of datasets.", show_default="Minari's own")
    ] = None,
    *,
    kind: ProblemOptions,
    grid: GridOptions,
    trust: options.Trust = False,
) -> None:
    """Record an agent's episodes on training scenarios as a Minari dataset."""
    from gridmend.api.minari_dataset import write_dataset
    from gridmend.tasks.output.terminal import show

    if out:
        os.environ["MINARI_DATASETS_PATH"] = str(out.resolve())
    policy, loaded, rules = chosen_policy(agent, feeder, kind, grid, trust)
    task, problem = chosen_task(policy, loaded, k, rules, "dataset")
    names = (
        re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "own"
        for name in (task.name, policy.run.label)
    )
    dataset_id = dataset_id or f"gridmend/{'/'.join(names)}-v0"
    parts = split_list(observation) or problem.default_observation
    folder = write_dataset(policy, problem, task, parts, dataset_id, range(seed, seed + episodes))
    show(f"{dataset_id}: {episodes:,} episodes, in {folder}")
