"""Compare the compiled three-phase flow with OpenDSS, on the states of random episodes.

python scripts/compare_flows.py ieee123 --problem blackout --states 10000
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import typer

from gridmend.cli.options import GridOptions, with_groups
from gridmend.tasks.config.schema import checked_rules
from gridmend_envs.grid.ac_flow import FEASIBLE
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.scenario import Scenario
from gridmend_envs.switching.three_phase_engine import ThreePhaseEngine

MAX_FAULTS, CLOSING_CHANCE = 3, 0.6


@dataclass
class Comparison:
    """Counts of states, and the largest differences."""

    states: int = 0
    unsafe: int = 0  # denied or tripped, by OpenDSS
    left_to_opendss: int = 0
    different: int = 0  # in the limit that is broken, or in the load served
    error_pu: float = 0.0
    error_kw: float = 0.0


def compare(problem: SwitchingProblem, states: int, seed: int) -> Comparison:
    """Solve each state both ways. Loads run from light to far over the feeder's own."""
    simulator, found, rng = problem.simulator, Comparison(), np.random.default_rng(seed)
    engine, buses = cast(ThreePhaseEngine, simulator.engine), simulator.buses
    while found.states < states:
        pool = problem.feeder.fault_positions()
        faults = tuple(sorted(rng.choice(pool, rng.integers(MAX_FAULTS + 1), False).tolist()))
        load_scale = rng.uniform(0.1, 1.2) * rng.lognormal(0, 0.3, buses)
        cold_load = np.full(buses, rng.uniform(1, 2.5))
        state = simulator.reset(Scenario(faults, load_scale, np.ones(buses), cold_load))
        for _ in range(min(simulator.steps, states - found.states)):
            # Openings between dead buses make the islands that a generator can carry.
            is_open = ~state.closed[simulator.switches]
            for action in 1 + rng.permutation(np.flatnonzero(state.allowed[1:] & ~is_open))[:2]:
                if not simulator.needs_flow(state, action):
                    state = simulator.step(state, action)[0]
            allowed = np.flatnonzero(state.allowed)[1:]
            actions = [action for action in allowed if simulator.needs_flow(state, action)]
            closings = [action for action in actions if is_open[action - 1]]
            if not actions:
                break
            action = rng.choice(closings if closings and rng.random() < CLOSING_CHANCE else actions)
            closed = state.closed.copy()
            closed[simulator.switches[action - 1]] ^= True
            _add_state(found, engine, closed, state.scale, state.outage.topology.substations)
            state = simulator.step(state, action)[0]
    return found


def _add_state(found: Comparison, engine: ThreePhaseEngine, *state: Any) -> None:
    ours, theirs = engine.compiled_flow(*state), engine.opendss_flow(*state)
    found.states += 1
    found.unsafe += theirs.violation != FEASIBLE
    if ours is None:
        found.left_to_opendss += 1
        return
    found.different += ours.violation != theirs.violation or bool(np.any(ours.fed != theirs.fed))
    pu, kw = np.split(abs(ours.measured - theirs.measured), [len(state[1])])
    found.error_pu = max(found.error_pu, float(pu.max()))
    found.error_kw = max(found.error_kw, float(kw.max()))


@with_groups
def main(
    *,
    feeder: str = typer.Argument(),
    grid: GridOptions,
    problem: str = "switching",
    states: int = 1000,
    seed: int = 0,
) -> None:
    """Print the comparison, and exit with 1 if a state differs."""
    built = checked_rules(grid.rules() | {"problem": problem}, "compare").build(grid.load(feeder))
    if reason := cast(Any, built).simulator.engine.opendss_reason:
        raise SystemExit(f"OpenDSS solves every state of this feeder: {reason}")
    print(found := compare(cast(SwitchingProblem, built), states, seed))
    raise SystemExit(found.different > 0)


if __name__ == "__main__":
    typer.run(main)
