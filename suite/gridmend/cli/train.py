"""`gridmend train`: train and score one agent."""

import json
from contextlib import closing
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Exit, Option

from gridmend.cli import options
from gridmend.cli.options import (
    FEEDER_HELP,
    BudgetOptions,
    GridOptions,
    ProblemOptions,
    TestOptions,
    WandbOptions,
    given,
    with_groups,
)
from gridmend.cli.sweep import resumable
from gridmend.cli.wandb_flags import with_commas


@with_groups
def train(
    context: Context,
    agent: Annotated[str, Option(help="A built-in agent, or module:Class.")] = "bc",
    feeder: Annotated[str, Option(help=FEEDER_HELP)] = "bw33",
    k: Annotated[
        str | None, Option("-k", "--k", help="How many lines fail: 3, or 1..5.", show_default="1")
    ] = None,
    seed: Annotated[str, Option(help="A seed, or several: 0..4.")] = "0",
    episodes: Annotated[
        str | None, Option(help="The budget, or a cap on --budget-s.", show_default="2000")
    ] = None,
    tuned: Annotated[bool, Option("--tuned", help="Start from the tuned settings.")] = False,
    out: Annotated[Path, Option(help="The results folder.")] = Path("results/train"),
    name: options.Name = None,
    scenario_sampler: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="Draws the training scenarios.")
    ] = None,
    *,
    budget: BudgetOptions,
    test: TestOptions,
    kind: ProblemOptions,
    grid: GridOptions,
    trust: options.Trust = False,
    jobs: options.Jobs = None,
    logging: WandbOptions,
    as_json: options.AsJson = False,
) -> None:
    """Do one agent's runs. Any other --NAME=VALUE is a setting of the agent."""
    from gridmend.records.record import FORMAT_VERSION
    from gridmend.records.store import Planned, Store
    from gridmend.reports.tracking.tracker import Tracker
    from gridmend.runner.sweeps.expand import expand
    from gridmend.runner.sweeps.resume import complete
    from gridmend.tasks.config.value_parsing import items
    from gridmend.tasks.config.yaml_file import Document
    from gridmend.tasks.output.terminal import tell
    from gridmend_agents.registry import BUILT_IN, agent_class

    settings = ({} if name is None else {"agent": agent}) | _agent_settings(context, agent)
    keys = given(
        version=FORMAT_VERSION,
        agents=agent if name is None else [name],
        feeders={"path": feeder, **grid.additions(feeder)},
        k=with_commas(k) if k is not None else None if test.scenarios else 1,
        scenario_sampler=scenario_sampler,
        seeds=items(with_commas(seed)),
        episodes=episodes,
        **budget.keys(),
        **kind.rules(),
        tuned=tuned,
        **test.rules(lambda: grid.load(feeder)),
        **grid.rules(),
        settings={agent if name is None else name: settings},
        wandb=logging.keys(),
    )
    if (
        not (kind.problem or kind.hybrid) and agent in BUILT_IN
    ):  # such as hbc, which has one problem
        keys["problem"] = agent_class(agent).problems[0]
    loaded, store = expand(Document("train", keys), "train", Path(), trust), Store(out)
    loaded.tell_warnings()
    with (
        resumable(out),
        closing(options.open_pool(jobs, None)) as pool,
        closing(Tracker(loaded.wandb, out)) as tracker,
    ):
        failed = complete(loaded.name, loaded.jobs, store, pool, tracker.listener, reused={})
        tracker.finish()
    if (loaded.wandb.project or loaded.wandb.entity) and not failed:  # for `gridmend sync`
        runs, place = [job.run for job in loaded.jobs], loaded.wandb.model_dump(exclude={"mode"})
        store.plan(f"train {[run.id for run in runs]}", Planned(runs=runs, **place))
    for failure in failed:
        tell(str(failure))
    for job in loaded.jobs:
        if all(failure.run.id != job.run.id for failure in failed):
            print_run(store.path(job.run), as_json)
    raise Exit(int(bool(failed)))


def print_run(path: Path, as_json: bool) -> None:
    """Print a stored run's metrics."""
    from gridmend.records.store import read_record
    from gridmend.reports.leaderboard.rows import intervals_of, notes_of
    from gridmend.tasks.output.terminal import warn

    record = read_record(path)
    for warning in notes_of(record):
        warn(warning)
    scores, intervals = record.metrics.model_dump(exclude_none=True), intervals_of(record)
    if as_json:
        ends = {name: found._asdict() for name, found in intervals.items()}
        print(json.dumps({"run": str(path), "seen": record.seen, **scores, "intervals": ends}))
        return
    print(f"{record.run.name}, on {'seen' if record.seen else 'held-out'} scenarios")
    for name, value in scores.items():
        found = intervals.get(name)
        span = f" (95%: {round(found.low, 4)} to {round(found.high, 4)})" if found else ""
        print(f"  {name}: {round(value, 4)}{span}")
    print(f"Run: {path}")


def _refuse_mistyped_flag(context: Context, agent: str, name: str) -> None:
    """Raise InputError for an unknown setting that is nearest to one of the command's own flags."""
    from gridmend.runner.jobs import add_import_paths
    from gridmend_agents.registry import agent_class
    from gridmend_envs.errors import InputError

    if "," in agent:
        return
    add_import_paths((str(Path.cwd()),))
    known = [*agent_class(agent).Settings.model_fields, "init"]
    flags = {
        flag[2:].replace("-", "_"): flag
        for p in context.command.params
        for flag in p.opts
        if flag[:2] == "--"
    }
    nearest = get_close_matches(name, [*known, *flags], n=1, cutoff=0.75)
    if nearest and nearest[0] not in known:
        raise InputError(f"no such option or setting: --{name}; did you mean {flags[nearest[0]]}?")


def _agent_settings(context: Context, agent: str) -> dict[str, Any]:
    """Read `--name=value`, as `wandb agent` writes it, or `--name value`."""
    from gridmend.tasks.config.yaml_file import parse_yaml
    from gridmend_envs.errors import InputError

    settings, words = {}, iter(context.args)
    for word in words:
        flag, has_value, value = word.partition("=")
        text = value if has_value else next(words, None)
        name = flag.removeprefix("--").replace("-", "_")
        _refuse_mistyped_flag(context, agent, name)
        if not flag.startswith("--") or text is None:
            raise InputError(f"{word!r} is not an option of train; a setting is --NAME=VALUE")
        settings[name] = None if text == "None" else parse_yaml(text, flag).data
    return settings
