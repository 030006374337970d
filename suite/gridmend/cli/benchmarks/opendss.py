"""The compiled three-phase flow, beside OpenDSS and beside power-grid-model's asymmetric flow."""

import tempfile
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np

from gridmend.cli.benchmarks import flows
from gridmend.cli.benchmarks.footprint import flow_seconds, generated_feeder, growth_of
from gridmend.cli.benchmarks.measure import Figure, Results, Timing, scaled, timed
from gridmend.cli.benchmarks.steps import make, toy_step
from gridmend.cli.benchmarks.switching import beside_library, flow_steps, switching_state
from gridmend.cli.benchmarks.turns import BATCH_SIZE, in_turns, timed_steps
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scoring import play
from gridmend_agents.registry import agent_class
from gridmend_agents.settings import default_settings
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.readers import load_feeder
from gridmend_envs.switching.engine import PowerFlow

OWN_LOADS = {"load_scale": 1, "priority": 1, "cold_load": 1}
POWER_FLOWS = get_args(PowerFlow)
EPISODES = {"replan": 10, "belief": 4}


def three_phase(scale: float) -> Results:
    """Time steps, batches and planners on `ieee123`, and flows on generated feeders."""
    # First, while no circuit is cached
    yield from growth_of("Switch", "a three-phase flow", flow_seconds, _unbalanced_feeder, scale)
    yield from _beside_bare_opendss(scale)
    for name in ("Switch", "Blackout"):
        for is_batch, block, least in ((False, 480, 12), (True, 4, 20)):
            runs = [
                timed_steps(name, is_batch, "allowed actions", 2, feeder="ieee123", power_flow=flow)
                for flow in POWER_FLOWS
            ]
            work = f"batch of {BATCH_SIZE}" if is_batch else "step"
            seconds = in_turns(runs, block, scaled(8, scale))
            yield from _both_ways(f"ieee123 N-3 {name} {work}", seconds, least)
        for agent, count in EPISODES.items():
            if episodes := round(count * scale):
                seconds = [_episodes(name, agent, flow, episodes) for flow in POWER_FLOWS]
                yield from _both_ways(f"ieee123 N-3 {name} episode of {agent}", seconds)
    env = make("Switch", feeder=_unbalanced_feeder(120), k=3)
    states, spent = zip(*flow_steps(env, scaled(2000, scale) + 2), strict=True)
    yield (step := Timing("unbalanced120 N-3 switching step that needs a flow", spent[1:]))
    methods = partial(flows.power_grid_model, phases=np.eye(3)[np.arange(120) % 3])
    yield from beside_library("power_grid_model", methods, 3, env, states, step, scale)


def _both_ways(work: str, seconds: list[list[float]], least: float | None = None) -> Results:
    compiled, forced = Timing(work, seconds[0]), Timing(f"{work}, by OpenDSS", seconds[1])
    yield from (compiled, forced)
    bound = () if least is None else ("at least", least)
    yield Figure(f"{work}: OpenDSS / compiled", forced.mean / compiled.mean, *bound)


def _episodes(name: str, agent: str, power_flow: PowerFlow, count: int) -> list[float]:
    env = make(name, feeder="ieee123", k=3, power_flow=power_flow)
    starts = []
    for seed in range(count):
        env.reset(seed=seed)
        problem, start = switching_state(env)
        starts.append(start)
    problem.expert.plan(start.scenario)  # loads the compiled search
    cls, experts = agent_class(agent), ExpertPlans(problem)
    planner = cls(problem.spec(), default_settings(cls, problem.name), 0)
    return [timed(play, experts, planner, [start])[1] for start in starts]


def _unbalanced_feeder(buses: int) -> Feeder:
    """Return a feeder that power-grid-model can hold too: three-phase lines, one-phase loads."""
    tree, ohms, kv = generated_feeder(buses), 20 / buses, flows.KV
    zero = flows.ZERO_SEQUENCE * ohms
    wire = f"r1={ohms} x1={ohms} r0={zero} x0={zero} c1=0 c0=0"
    rows = [f"new circuit.c bus1=b0 basekv={kv} pu=1.03 r1=0 x1=1e-7 r0=0 x0=1e-7"]
    for line in tree.lines:
        ends = f"bus1=b{line.from_bus} bus2=b{line.to_bus}"
        rows.append(f"new line.l{line.name} {ends} {wire} enabled={not line.tie}")
    for i, bus in enumerate(tree.buses):
        at = f"bus1=b{i}.{1 + i % 3} phases=1 kv={kv / 3**0.5} vminpu=0.5 vmaxpu=1.5"
        rows.append(f"new load.d{i} {at} kw={bus.p_kw} kvar={bus.q_kvar}")
    rows += [f"set voltagebases=[{kv}] tolerance=1e-6", "calcv"]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"unbalanced{buses}.dss")).write_text("\n".join(rows))
        return load_feeder(path)


def _beside_bare_opendss(scale: float) -> Results:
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
    yield Figure("ieee123: OpenDSS alone / step", alone.mean / step.mean)
    yield Figure("ieee123: OpenDSS from the starting taps / step", alike.mean / step.mean)
    yield Figure(f"{step.name} / CartPole", step.mean / toy_step(scale).mean)
