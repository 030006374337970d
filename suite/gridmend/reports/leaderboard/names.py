"""Names for rows that share a label, from what tells them apart."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from gridmend.reports.leaderboard.rows import Row

MAX_SETTINGS_SHOWN = 2

Qualifier = Callable[[Row, Sequence[Row]], str | None]
"""What could tell a row from the others of its name."""


def _settings(row: Row, others: Sequence[Row]) -> str | None:
    own = row.run.settings
    differing = [k for k in own if any(other.run.settings.get(k) != own[k] for other in others)]
    return " ".join(f"{key}={own[key]!s:.20}" for key in differing[:MAX_SETTINGS_SHOWN])


def _hash(what: str, digest: str | None) -> str | None:
    return digest and f"{what} {digest[:6]}"


BY_ORIGIN: list[Qualifier] = [
    lambda row, _: row.run.agent,
    lambda row, _: f"trained on {row.run.trained_on.title}" if row.run.trained_on else None,
    lambda row, _: row.run.init and f"from {row.run.init.rpartition(' ')[0]}",
    lambda row, _: row.run.train_on and f"trained on {row.run.train_on}",
    lambda row, _: row.run.scenario_sampler and f"trained on {row.run.scenario_sampler}",
    lambda row, _: row.release and f"GridMend {row.release}",
    lambda row, _: _hash("weights", row.run.weights_digest),
    lambda row, _: _hash("version", row.run.agent_digest),
    lambda row, _: _hash("code", row.run.code_digest),
]
"""These are the same on all of one agent's tasks, whose budgets and tuned settings may differ."""

_QUALIFIERS: list[Qualifier] = [
    lambda row, _: str(row.run.budget) if row.run.budget else None,
    *BY_ORIGIN[:6],
    _settings,
    *BY_ORIGIN[6:],
    lambda row, _: row.run.variant[:6],
]


def distinct_names(
    rows: Sequence[Row], names: Sequence[str], qualifiers: Sequence[Qualifier] = _QUALIFIERS
) -> list[str]:
    """Return the rows' names, each followed by what tells it from others of that name."""
    added: list[tuple[str, ...]] = [()] * len(rows)
    for qualifier in qualifiers:
        alike = defaultdict(list)
        for i, name in enumerate(names):
            alike[name, added[i]].append(i)
        for group in alike.values():
            found = [qualifier(rows[i], [rows[j] for j in group]) for i in group]
            for i, text in zip(group, found, strict=True):
                if text and len(set(found)) > 1:
                    added[i] += (text,)
    return [
        f"{name} ({', '.join(more)})" if more else name
        for name, more in zip(names, added, strict=True)
    ]
