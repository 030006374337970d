"""Trial flows on a network with no impedance, as a surrogate is, where flows are sums of loads.

They give what the backward/forward sweep would, in a fraction of its time.
"""

from gridmend_envs.grid.ac_flow import FEASIBLE, OVERLOAD
from gridmend_envs.grid.jit import inlined
from gridmend_envs.switching.search.tables import SearchTables


@inlined
def sum_loads(tables: SearchTables, rows: int) -> tuple[int, int]:
    """Solve the trial tree with no cut, and list the overloads. Return the verdict and its row."""
    trial, per_v2, count, loading, fullest = tables.trial, 1 / tables.trial[0].v2, 0, 1.0, 0
    for i in range(rows):
        trial[i].in_kw, trial[i].in_kvar = trial[i].p_kw, 0.0
    for i in range(rows - 1, 0, -1):
        row = trial[i]
        trial[row.up].in_kw += row.in_kw
        i2 = row.in_kw**2 * per_v2
        if i2 > row.max_i2:
            tables.overloaded[count], count = i, count + 1
            if i2 / row.max_i2 >= loading:
                loading, fullest = i2 / row.max_i2, i
    tables.status[0].overloads = count
    return OVERLOAD if count else FEASIBLE, fullest


@inlined
def is_relieved(tables: SearchTables, cuts: int) -> bool:
    """Return whether those of the first `cuts` that are made end each listed overload."""
    trial = tables.trial
    for i in tables.overloaded[: tables.status[0].overloads]:
        left_kw = trial[i].in_kw
        for cut in tables.cuts[:cuts]:
            if trial[cut].is_cut and cut < trial[i].stop and i < trial[cut].stop:
                left_kw -= trial[max(cut, i)].in_kw
        if left_kw**2 * (1 / trial[0].v2) > trial[i].max_i2:
            return False
    return True
