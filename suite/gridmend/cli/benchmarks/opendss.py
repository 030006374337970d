"""A step on `ieee123` beside the same operation and solve in OpenDSS alone."""

import numpy as np

from gridmend.cli.benchmarks.measure import Figure, Results, Timing, scaled, timed
from gridmend.cli.benchmarks.steps import make
from gridmend.cli.benchmarks.switching import switching_state
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.readers import load_feeder

OWN_LOADS = {"load_scale": 1, "priority": 1, "cold_load": 1}


def opendss_steps(scale: float) -> Results:
    """Time allowed operations that need a flow. Half of them close a switch, if one can."""
    feeder, rng = load_feeder("ieee123"), np.random.default_rng(0)
    env = make("Switch", feeder=feeder, k=3, v_min=0.5, v_max=1.5)
    bare, resetting = opendss.new_context(), opendss.new_context()
    opendss.run(bare, [str(feeder.script)])
    value = bare.Properties.Value
    reset = [
        f"edit {each.name} taps={value('taps')}" for each in opendss.elements(bare, "Transformer")
    ]
    times: list[tuple[float, float, float]] = []

    def operate(dss: opendss.Context, commands: list[str]) -> None:
        opendss.run(dss, commands)
        dss.Solution.Solve()

    for seed in range(scaled(100, scale)):
        faults = env.reset(seed=seed, options=OWN_LOADS)[1]["faults"]
        for dss in (bare, resetting):
            operate(dss, ["clear", str(feeder.script), *(f"open line.{x} 1" for x in faults)])
        for _ in range(switching_state(env)[0].steps):
            problem, state = switching_state(env)
            lines, needs_flow = problem.simulator.switches, problem.simulator.needs_flow
            actions = [a for a in np.flatnonzero(state.allowed)[1:] if needs_flow(state, a)]
            if not actions:
                break
            closings = [a for a in actions if not state.closed[lines[a - 1]]]
            action = rng.choice(closings if closings and rng.random() < 0.5 else actions)
            (*_, info), seconds = timed(env.step, action)
            if not info["denied"]:
                verb = "close" if action in closings else "open"
                command = f"{verb} line.{feeder.lines[lines[action - 1]].name} 1"
                _, bare_s = timed(operate, bare, [command])
                times.append((seconds, bare_s, timed(operate, resetting, [command, *reset])[1]))
    ours, theirs, from_start = map(list, zip(*times[1:], strict=True))
    yield (step := Timing("ieee123 N-3 switching step that needs a flow", ours))
    yield (alone := Timing("ieee123 operation and solve in OpenDSS alone", theirs))
    yield (alike := Timing("the same, from the starting taps", from_start))
    yield Figure("ieee123 step / OpenDSS", step.mean / alone.mean, "at most", 2)
    yield Figure("ieee123 step / OpenDSS from the starting taps", step.mean / alike.mean, None, 0)
