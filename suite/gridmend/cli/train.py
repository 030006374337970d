"""`gridmend train`: train and score one agent."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Exit, Option

from gridmend.cli import options
from gridmend.cli.options import (
    FEEDER_HELP,
    GridOptions,
    ProblemOptions,
    WandbOptions,
    given,
    line_names,
    with_groups,
)
from gridmend.cli.sweep import resumable
from gridmend.cli.wandb_flags import with_commas


@with_groups
def train(
    context: Context,
    agent: Annotated[str, Option(help="A built-in agent, or module:Class.")] = "bc",
    feeder: Annotated[str, Option(help=FEEDER_HELP)] = "bw33",
    k: Annotated[str, Option("-k", "--k", help="How many lines fail: 3, or 1..5.")] = "1",
    seed: Annotated[str, Option(help="A seed, or several: 0..4.")] = "0",
    episodes: Annotated[str | None, Option(help="The budget.", show_default="2000")] = None,
    tuned: Annotated[bool, Option("--tuned", help="Start from the tuned settings.")] = False,
    out: Annotated[Path, Option(help="The results folder.")] = Path("results/train"),
    fault_lines: Annotated[str, Option(help="The lines that can fail, with commas.")] = "",
    test_seed: options.TestSeed = None,
    *,
    kind: ProblemOptions,
    grid: GridOptions,
    jobs: options.Jobs = None,
    logging: WandbOptions,
    as_json: options.AsJson = False,
) -> None:
    """Do one agent's runs. Any other --NAME=VALUE is a setting of the agent."""
    from gridmend.config.value_parsing import items
    from gridmend.config.yaml_file import Document
    from gridmend.output.terminal import tell
    from gridmend.runs.store import Planned, Store
    from gridmend.sweeps.expand import expand
    from gridmend.sweeps.resume import complete
    from gridmend.tracking.tracker import Tracker
    from gridmend_agents.registry import BUILT_IN, agent_class

    keys = given(
        agents=agent,
        feeders={"path": feeder, **grid.additions(feeder)},
        k=with_commas(k),
        seeds=items(with_commas(seed)),
        episodes=episodes,
        **kind.rules(),
        tuned=tuned,
        test_seed=test_seed,
        fault_lines=line_names(fault_lines, grid.load(feeder)) if fault_lines else None,
        **grid.rules(),
        settings={agent: _agent_settings(context.args)},
        wandb=logging.keys(),
    )
    if (
        not (kind.problem or kind.hybrid) and agent in BUILT_IN
    ):  # such as hbc, which has one problem
        keys["problem"] = agent_class(agent).problems[0]
    loaded, store = expand(Document("train", keys), "train", Path()), Store(out)
    loaded.tell_warnings()
    with (
        resumable(out),
        closing(options.open_pool(jobs, None)) as pool,
        closing(Tracker(loaded.wandb, out)) as tracker,
    ):
        failed = complete(loaded, store, pool, tracker, reused={})
        tracker.finish()
    if (loaded.wandb.project or loaded.wandb.entity) and not failed:  # for `gridmend sync`
        runs, place = [job.run for job in loaded.jobs], loaded.wandb.model_dump(exclude={"mode"})
        store.plan(f"train {[run.id for run in runs]}", Planned(runs=runs, **place))
    for failure in failed:
        tell(str(failure))
    for job in loaded.jobs:
        if store.check(job.run) is True:
            print_run(store.path(job.run), as_json)
    raise Exit(int(bool(failed)))


def print_run(path: Path, as_json: bool) -> None:
    """Print a stored run's metrics."""
    from gridmend.output.terminal import warn
    from gridmend.runs.store import read_record

    record = read_record(path)
    for warning in record.warnings:
        warn(warning)
    scores = record.metrics.model_dump(exclude_none=True)
    if as_json:
        print(json.dumps({"run": str(path), "seen": record.seen, **scores}))
        return
    print(f"{record.run.name}, on {'seen' if record.seen else 'held-out'} scenarios")
    print("\n".join(f"  {name}: {round(value, 4)}" for name, value in scores.items()))
    print(f"Run: {path}")


def _agent_settings(arguments: list[str]) -> dict[str, Any]:
    """Read `--name=value`, as `wandb agent` writes it, or `--name value`."""
    from gridmend.config.yaml_file import parse_yaml
    from gridmend_envs.errors import InputError

    settings, words = {}, iter(arguments)
    for word in words:
        flag, has_value, value = word.partition("=")
        text = value if has_value else next(words, None)
        if not flag.startswith("--") or text is None:
            raise InputError(f"{word!r} is not an option of train; a setting is --NAME=VALUE")
        name = flag.removeprefix("--").replace("-", "_")
        settings[name] = None if text == "None" else parse_yaml(text, flag).data
    return settings
