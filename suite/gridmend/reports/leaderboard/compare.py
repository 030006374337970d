"""Two agents, paired scenario by scenario on every task that they share."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.intervals import Interval, difference
from gridmend.reports.leaderboard.replay_command import replay_command
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.output.tables import plain_table, printable
from gridmend_envs.base.scoring import ONE_WATT_MW
from gridmend_envs.errors import InputError, listed, suggest

WORST_SHOWN = 3
OVERALL = "overall"


def compare(board: Board, one: str, other: str) -> list[dict[str, Any]]:
    """Return the paired difference on each shared task, and last over all of them."""
    pairs = dict(_pairs(board, one, other))
    if not pairs:
        raise InputError(f"{one} and {other} have no finished task in common")
    entries = [_entry(task, [pair]) for task, pair in pairs.items()]
    overall = _entry(OVERALL, list(pairs.values()))
    losses = [loss | {"task": entry["task"]} for entry in entries for loss in entry["worst"]]
    overall["worst"] = sorted(losses, key=lambda loss: loss["difference_mw"])[:WORST_SHOWN]
    return [*entries, overall]


def _pairs(board: Board, one: str, other: str) -> Iterator[tuple[str, tuple[Row, Row]]]:
    found: defaultdict[str, dict[str, dict[str, Row]]] = defaultdict(lambda: defaultdict(dict))
    for table in board.tables:
        for name, row in zip(table.names(), table.rows, strict=True):
            for key in {name, row.run.label} if row.estimate else ():
                found[table.title][key][row.run.variant] = row
    known = sorted({name for rows in found.values() for name in rows})
    for name in (one, other):
        if name not in known:
            raise InputError(f"no results of agent {name!r}; {suggest(name, known)}")
    for title, rows in found.items():
        every = list(product(rows[one].values(), rows[other].values()))
        # Where an agent ran at several budgets, like is set against like.
        some = [(a, b) for a, b in every if a.run.budget == b.run.budget] or every
        for a, b in some:
            budget = a.run.budget or b.run.budget
            if sum(budget == (x.run.budget or y.run.budget) for x, y in some) > 1:
                yield f"{title} ({a.run.variant[:6]} against {b.run.variant[:6]})", (a, b)
            else:
                yield title + f", {budget}" * (len(some) > 1 or bool(budget.seconds)), (a, b)


def _entry(task: str, pairs: list[tuple[Row, Row]]) -> dict[str, Any]:
    found = difference([(a.estimate, b.estimate) for a, b in pairs if a.estimate and b.estimate])
    leads = np.concatenate([_leads_mw(*pair) for pair in pairs])
    worst = [i for i in np.argsort(leads, kind="stable")[:WORST_SHOWN] if leads[i] < -ONE_WATT_MW]
    places = [(a, i) for a, b in pairs for i in range(len(_leads_mw(a, b)))]
    return {
        "task": task,
        "difference": found.mean,
        "low": found.low,
        "high": found.high,
        "wins": int(np.sum(leads > ONE_WATT_MW)),
        "ties": int(np.sum(np.abs(leads) <= ONE_WATT_MW)),
        "losses": int(np.sum(leads < -ONE_WATT_MW)),
        "seeds": [min(row.seeds for row in side) for side in zip(*pairs, strict=True)],
        "worst": [
            {
                "scenario": number,
                "faults": list(row.faults[number]),
                "difference_mw": round(leads[i], 6),
                "replay": replay_command(row, number),
            }
            for i, (row, number) in ((i, places[i]) for i in worst)
        ],
    }


def _leads_mw(one: Row, other: Row) -> np.ndarray:
    return one.gains_mw - other.gains_mw if one.faults == other.faults else np.zeros(0)


def comparison_text(entries: list[dict[str, Any]], one: str, other: str) -> str:
    """Return a comparison as a table with its worst scenarios."""
    table = [["Task", "Difference", "95% interval", "", "Wins", "Ties", "Losses"]]
    losses = [["Task", "Faults", "Scenario", "MW-steps"]]
    for entry in entries:
        verdict = Interval(entry["difference"], entry["low"], entry["high"]).verdict
        span = f"{entry['low']:+.4f} to {entry['high']:+.4f}" + "*" * (min(entry["seeds"]) == 1)
        counts = (f"{entry[key]:,}" for key in ("wins", "ties", "losses"))
        table.append([entry["task"], f"{entry['difference']:+.4f}", span, verdict, *counts])
        for loss in entry["worst"] if entry is not entries[-1] else ():
            figures = str(loss["scenario"]), f"{loss['difference_mw']:+.3f}"
            losses.append([entry["task"], listed(loss["faults"]), *figures])
    blocks = [printable(f"{one} less {other}, in ratio, paired by scenario"), plain_table(table)]
    if any(min(entry["seeds"]) == 1 for entry in entries):
        blocks.append("* With one seed, the interval holds for that run, not for another seed's.")
    if losses[1:]:
        blocks += [printable(f"Where {one} loses most"), plain_table(losses, left=2)]
    if commands := [loss["replay"] for loss in entries[-1]["worst"] if loss["replay"]]:
        blocks.append("\n  ".join(["To watch the worst:", *map(printable, commands)]))
    return "\n\n".join(blocks)
