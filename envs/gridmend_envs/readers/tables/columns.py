"""The two tables' columns, and the other names that people give them."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES

LABELS = ("bus", "line", "from_bus", "to_bus")
FLAGS = ("substation", "tie", "can_fail", "switch")
LENIENT = {"switch": "no", "priority": "1", "v_set_pu": ""}
"""Tables may hold something else under these names, which only the switching problem reads. Each
has what a blank means."""

# Only required columns have synonyms, and each for a quantity states its unit.
_SYNONYMS = {
    "bus": r"(bus|node)(_?(id|name|no|nr|number|i))?|id|name",
    "p_kw": r"(load_|demand_)?(p|pd|pl|p_load|active_power|real_power|active|load|demand)_kw|kw",
    "q_kvar": r"(load_|demand_)?(q|qd|ql|q_load|reactive_power|reactive|load|demand)_kvar|kvar",
    "base_kv": r"(base_?|nominal_|rated_)?(voltage_|vn?_|un?_)?kv",
    "substation": r"(is_)?(substation|slack|source)(_bus)?",
    "line": r"(line|branch)(_?(id|name|no|nr|number))?|id|name",
    "from_bus": r"(from|f|sending|start)_?(bus|node|end)|(bus|node)_?(from|1)|from",
    "to_bus": r"(to|t|receiving|end)_?(bus|node|end)|(bus|node)_?(to|2)|to",
    "r_ohm": r"(r|resistance)_(ohms?|ω)",
    "x_ohm": r"(x|reactance)_(ohms?|ω)",
}


@dataclass(frozen=True)
class Table:
    """The schema of one table: its columns, and what a row becomes."""

    name: str
    make: type[Bus] | type[Line]
    required: tuple[str, ...]
    optional: tuple[str, ...]
    max_rows: int

    @property
    def known(self) -> tuple[str, ...]:
        return self.required + self.optional

    def columns(self, header: list[str]) -> list[str]:
        """Return the column that each cell of a header names."""
        names = [spelling(cell) for cell in header]
        for column in self.required:
            fitting = [i for i, name in enumerate(names) if re.fullmatch(_SYNONYMS[column], name)]
            if column not in names and len(fitting) == 1:
                names[fitting[0]] = column
        return names

    def matches(self, cells: list[str]) -> int:
        return len(set(self.required) & set(self.columns(cells)))

    def mistakes(self, header: list[str]) -> list[str]:
        names = self.columns(header)
        unknown = [name for name in names if name and name not in self.known]
        strict = [name for name in self.known if name not in LENIENT]
        found = [f"column {name} is given twice" for name in strict if names.count(name) > 1]
        # Tables that earlier releases read may have a column such as generator_kw.
        for name in (name for name in strict if name not in (*names, "generator_kva")):
            cutoff = 0.6 if name in self.required else 0.8
            near = get_close_matches(name, unknown, n=1, cutoff=cutoff)
            near = near or [
                bare for bare in unknown if name in self.required and name[:2] == f"{bare}_"
            ]
            if near or name in self.required:
                hint = f"; is {near[0]!r} meant for it, and in that unit?" if near else ""
                found.append(f"column {name} is missing{hint}")
        if found:
            found.append(f"its columns are {', '.join(repr(c[:40]) for c in header if c)}")
        return found


def spelling(cell: str) -> str:
    """Return a header cell in lower case, with underscores between its words."""
    return re.sub(r"[\W_]+", "_", cell[:100].lower()).strip("_")


TABLES = (
    Table(
        "buses",
        Bus,
        ("bus", "p_kw", "q_kvar", "base_kv", "substation"),
        ("capacitor_kvar", "x", "y", "priority", "v_set_pu", "generator_kva"),
        MAX_BUSES,
    ),
    Table(
        "lines",
        Line,
        ("line", "from_bus", "to_bus", "r_ohm", "x_ohm"),
        ("tie", "p_max_kw", "q_max_kvar", "can_fail", "switch"),
        MAX_LINES,
    ),
)
