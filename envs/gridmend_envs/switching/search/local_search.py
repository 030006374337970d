"""Improve an unproven plan of the expert's, by beam search and then local search."""

from collections.abc import Iterator
from itertools import combinations, permutations

from gridmend_envs.switching.search.beam import BeamSearch
from gridmend_envs.switching.search.paths import SAME_KW, Path, Paths
from gridmend_envs.switching.search.plan import SearchResult
from gridmend_envs.switching.simulator import Simulator, State

WIDTHS = (1, 3)
BUS_FLOWS = 400_000
"""The budget on an OpenDSS feeder: flows times its buses."""

BALANCED_FLOWS = 8000


def improved(simulator: Simulator, state: State, steps: int, found: SearchResult) -> SearchResult:
    """Return a plan at least as good as `found`, within a budget of power flows."""
    max_flows = BUS_FLOWS // len(simulator.p_kw) if simulator.feeder.script else BALANCED_FLOWS
    paths = Paths(simulator, state, steps, max_flows)
    beam = BeamSearch(paths)

    def polish(path: Path) -> None:
        while not paths.is_spent:
            path = _descend(paths, path)
            longer = beam.search(path, 1)[:1]
            if not longer or paths.total_kw(longer[0]) <= paths.total_kw(path) + SAME_KW:
                return
            path = longer[0]

    polish(paths.extended(paths.start, paths.lines(found.actions)) or paths.start)
    for width in WIDTHS:
        for path in beam.search(paths.start, width)[:width]:
            polish(path)
    if paths.total_kw(paths.best) <= found.weighted_kw + SAME_KW:
        return found._replace(flows=found.flows + paths.flows)
    return SearchResult(
        paths.best.actions, paths.total_kw(paths.best), False, found.flows + paths.flows
    )


def _descend(paths: Paths, path: Path) -> Path:
    """Take the best neighbour that holds, for as long as one is better. Topology ranks them."""
    while True:
        neighbours = dict.fromkeys(map(tuple, _neighbours(paths, paths.lines(path.actions))))
        bounds_kw = {
            lines: paths.total_kw(unsolved)
            for lines in neighbours
            if (unsolved := paths.extended(paths.start, lines, is_solved=False))
        }
        to_beat = paths.total_kw(path) + SAME_KW
        for lines in sorted(bounds_kw, key=lambda lines: -bounds_kw[lines]):
            if bounds_kw[lines] <= to_beat or paths.is_spent:
                return path
            better = paths.extended(paths.start, lines)
            if better and paths.total_kw(better) > to_beat:
                path = better
                break
        else:
            return path


def _neighbours(paths: Paths, lines: list[int]) -> Iterator[list[int]]:
    """Drop an operation, move one or two, exchange a switch for the next, or spare a reclosing."""
    topology, size = paths.simulator.topology, len(lines)
    for i, line in enumerate(lines):
        yield lines[:i] + lines[i + 1 :]
        for bus in topology.ends[line]:
            for other in topology.links[
                topology.first_link[bus] : topology.first_link[bus + 1]
            ].tolist():
                if paths.simulator.is_switch[other]:
                    yield [other if each == line else each for each in lines]
    for i, j in permutations(range(size), 2):
        for length in (1, 2, 3):
            rest = lines[:i] + lines[i + length :]
            yield rest[:j] + lines[i : i + length] + rest[j:]
    for i, j in (pair for pair in combinations(range(size), 2) if lines[pair[0]] == lines[pair[1]]):
        for k in range(i + 1, j + 1):  # the cuts just before the reclosing take the opening's place
            yield lines[:i] + lines[k:j] + lines[i + 1 : k] + lines[j + 1 :]
