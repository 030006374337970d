"""Two agents, paired scenario by scenario on every task that they share."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.intervals import difference
from gridmend.reports.leaderboard.metrics import METRICS, RATIO
from gridmend.reports.leaderboard.replay_command import replay_command
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.output.tables import plain_table, printable
from gridmend.tasks.restoration import EPISODE_METRICS
from gridmend_envs.base.scoring import ONE_WATT_MW
from gridmend_envs.errors import InputError, listed, suggest
from gridmend_envs.grid.network import Floats

WORST_SHOWN = 3
TIED = ONE_WATT_MW
OVERALL = "overall"


class _Pair(NamedTuple):
    task: str
    one: Row
    other: Row
    names: str  # of the two rows, if an agent has several of that budget there

    @property
    def budget(self) -> str:
        budgets = dict.fromkeys(row.run.budget for row in (self.one, self.other) if row.run.budget)
        return " against ".join(map(str, budgets))


def compare(board: Board, one: str, other: str, metric: str = RATIO) -> list[dict[str, Any]]:
    """Return the paired difference on each shared task, and last over all those of each budget."""
    if metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}; {suggest(metric, METRICS)}")
    if not (shared := [*_pairs(board, one, other)]):
        raise InputError(f"{one} and {other} have no finished task in common")
    groups: defaultdict[tuple[str, str], list[_Pair]] = defaultdict(list)
    for pair in (p for p in shared if metric in p.one.measured and metric in p.other.measured):
        groups[pair.budget, pair.names].append(pair)
    if not groups:
        raise InputError(
            f"on no task do the records of both {one} and {other} have {metric}: it has no "
            "meaning there, or they are from an earlier release"
        )
    entries, verdicts = [], []
    for (budget, names), pairs in groups.items():
        is_told = (
            len({key[0] for key in groups}) > 1
            or pairs[0].one.run.budget_s
            or pairs[0].other.run.budget_s
        )
        suffix = "".join(f", {part}" for part in (budget if is_told else "", names) if part)
        own = [_entry(pair.task + suffix, [(pair.one, pair.other)], metric) for pair in pairs]
        overall = _entry(OVERALL + suffix, [(pair.one, pair.other) for pair in pairs], metric)
        losses = [loss | {"task": entry["task"]} for entry in own for loss in entry["worst"]]
        overall["worst"] = sorted(losses, key=lambda loss: -abs(loss["difference"]))[:WORST_SHOWN]
        entries += own
        verdicts.append(overall | {"is_overall": True})
    return [*entries, *verdicts]


def _pairs(board: Board, one: str, other: str) -> Iterator[_Pair]:
    found: defaultdict[str, dict[str, dict[str, tuple[str, Row]]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for table in board.tables:
        for name, row in zip(table.names(), table.rows, strict=True):
            for key in {name, row.run.label, row.run.entrant} if row.estimate else ():
                found[table.title][key][row.run.variant] = name, row
    known = sorted({name for rows in found.values() for name in rows})
    for name in (one, other):
        if name not in known:
            raise InputError(f"no results of agent {name!r}; {suggest(name, known)}")
    for title, rows in found.items():
        every = [
            _Pair(title, a, b, f"{a_name} against {b_name}")
            for (a_name, a), (b_name, b) in product(rows[one].values(), rows[other].values())
        ]
        # Where an agent ran at several budgets, like is set against like.
        some = [pair for pair in every if pair.one.run.budget == pair.other.run.budget] or every
        counts = Counter(pair.budget for pair in some)
        yield from (pair if counts[pair.budget] > 1 else pair._replace(names="") for pair in some)


def _entry(task: str, pairs: list[tuple[Row, Row]], metric: str) -> dict[str, Any]:
    found = difference(
        [(a.measured[metric].estimate, b.measured[metric].estimate) for a, b in pairs]
    )
    sign = -1 if metric != RATIO and EPISODE_METRICS[metric].is_lower_better else 1
    each = [_differences(*pair, metric) for pair in pairs]
    places: list[tuple[Row, int]] = [
        (row, i) for (row, _), its in zip(pairs, each, strict=True) for i in range(len(its))
    ]
    leads = sign * np.concatenate(each)  # NaN, where a scenario has no such figure, counts nowhere
    worst = [i for i in np.argsort(leads, kind="stable")[:WORST_SHOWN] if leads[i] < -TIED]
    is_contaminated = any(row.is_contaminated for pair in pairs for row in pair)
    return {
        "task": task,
        "is_overall": False,
        "train_test_overlap": is_contaminated,
        "metric": metric,
        "difference": found.mean,
        "low": found.low,
        "high": found.high,
        "verdict": "tests seen"
        if is_contaminated
        else (found if sign > 0 else found.negated()).verdict,
        "wins": int(np.sum(leads > TIED)),
        "ties": int(np.sum(np.abs(leads) <= TIED)),
        "losses": int(np.sum(leads < -TIED)),
        "seeds": [min(row.seeds for row in side) for side in zip(*pairs, strict=True)],
        "worst": [_loss(places[i], round(sign * leads[i], 6), metric) for i in worst],
    }


def _differences(one: Row, other: Row, metric: str) -> Floats:
    if one.faults != other.faults:
        return np.zeros(0)
    return one.measured[metric].by_scenario - other.measured[metric].by_scenario


def _loss(at: tuple[Row, int], size: float, metric: str) -> dict[str, Any]:
    row, scenario = at
    place = {"scenario": scenario, "faults": list(row.faults[scenario])}
    sizes = {"difference": size} | ({"difference_mw": size} if metric == RATIO else {})
    return place | sizes | {"replay": replay_command(row, scenario)}


def comparison_text(entries: list[dict[str, Any]], one: str, other: str) -> str:
    """Return a comparison as a table with its worst scenarios."""
    table = [["Task", "Difference", "95% interval", "", "Wins", "Ties", "Losses"]]
    metric = entries[0]["metric"]
    losses = [["Task", "Faults", "Scenario", "MW-steps" if metric == RATIO else "Difference"]]
    for entry in entries:
        star = "*" if min(entry["seeds"]) == 1 else ""
        span = f"{entry['low']:+.4f} to {entry['high']:+.4f}{star}"
        counts = (f"{entry[key]:,}" for key in ("wins", "ties", "losses"))
        table.append(
            [entry["task"], f"{entry['difference']:+.4f}", span, entry["verdict"], *counts]
        )
        for loss in () if entry["is_overall"] else entry["worst"]:
            figures = str(loss["scenario"]), f"{loss['difference']:+.3f}"
            losses.append([entry["task"], listed(loss["faults"]), *figures])
    blocks = [printable(f"{one} less {other}, in {metric}, paired by scenario"), plain_table(table)]
    if any(min(entry["seeds"]) == 1 for entry in entries):
        blocks.append("* With one seed, the interval holds for that run, not for another seed's.")
    if losses[1:]:
        blocks += [printable(f"Where {one} loses most"), plain_table(losses, left=2)]
    worst = (loss for entry in entries if entry["is_overall"] for loss in entry["worst"])
    if commands := dict.fromkeys(loss["replay"] for loss in worst if loss["replay"]):
        blocks.append("\n  ".join(["To watch the worst:", *map(printable, commands)]))
    return "\n\n".join(blocks)
