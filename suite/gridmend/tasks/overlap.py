"""Train-test overlap: the test fault sets that a policy's training could meet."""

from collections.abc import Iterable, Mapping

from gridmend.tasks.digest import digest
from gridmend.tasks.task import Task
from gridmend_envs.base.splits import FaultSets
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.names import unpadded

Overlap = Mapping[str, list[int]]
"""For each topology, the values of k at which training drew from the held-out fault sets too."""


def topology_digest(feeder: Feeder) -> str:
    """Return a hash of a feeder's lines. Feeders that share it have the same fault sets."""
    return digest([[*map(unpadded, (x.name, x.from_bus, x.to_bus)), x.tie] for x in feeder.lines])


def overlap_of(task: Task, feeder: Feeder, ks: Iterable[int]) -> Overlap:
    """Return the overlap of training on a task's rules, at these k.

    A k that is too small to hold any scenario out is not listed, since every task there says so.
    """
    drawn_from, whole = task.fault_sets(feeder), FaultSets(feeder.fault_positions())
    met = sorted({k for k in ks if drawn_from.overlap(k) and not whole.overlap(k)})
    return {topology_digest(feeder): met} if met else {}


def joined(*overlaps: Overlap) -> dict[str, list[int]]:
    """Return the overlap of several stages of training."""
    found: dict[str, list[int]] = {}
    for topology, ks in (item for overlap in overlaps for item in overlap.items()):
        found[topology] = sorted({*found.get(topology, ()), *ks})
    return found


def has_met_tests(overlap: Overlap, feeder: Feeder, k: int) -> bool:
    """Return whether training with this overlap could meet the fault sets that test a k."""
    return bool(overlap) and k in overlap.get(topology_digest(feeder), ())
