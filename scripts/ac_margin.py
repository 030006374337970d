"""Find the v_min at which 99% of the expert's final states keep 0.95 pu in AC, and its cost.

It is chosen on validation scenarios, in steps of 0.001, and reported on test scenarios.
"""

from collections.abc import Sequence

import numpy as np

from gridmend.output.tables import markdown_table
from gridmend.tasks.scoring import ac_min_voltage_pu
from gridmend.tasks.task import Scenarios, Task
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.pickup.plan import make_plan
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder


def measure(feeder: Feeder, v_min: float, tasks: Sequence[Sequence[Faults]]) -> tuple[float, float]:
    """The worst task's share of final states that hold in AC, and the mean final kW."""
    simulator, shares, served_kw = Simulator(feeder, Limits(v_min)), [], []
    for scenarios in tasks:
        plans = ((f, make_plan(simulator, f).actions) for f in scenarios)
        finals = [simulator.play(simulator.reset(f), actions)[-1] for f, actions in plans]
        shares.append(np.mean([ac_min_voltage_pu(simulator, state) >= 0.95 for state in finals]))
        served_kw.append(np.mean([state.served_kw for state in finals]))
    return float(min(shares)), float(np.mean(served_kw))


def main() -> None:
    rows = [["Feeder", "v_min", "Hold in AC, worst k", "Final load, kW", "Cost"]]
    for name, most_faults in (("bw33", 5), ("zh119", 3)):
        feeder = load_feeder(name)
        tasks = [Scenarios(feeder, Task.on(feeder, k)) for k in range(1, most_faults + 1)]
        validation, test = [task.validation for task in tasks], [task.test for task in tasks]
        steps = (round(0.951 + i / 1000, 3) for i in range(50))
        tight = next(v_min for v_min in steps if measure(feeder, v_min, validation)[0] >= 0.99)
        found = {v_min: measure(feeder, v_min, test) for v_min in (0.95, tight)}
        for v_min, (share, kw) in found.items():
            cost = 1 - kw / found[0.95][1]
            rows.append([name, f"{v_min:.3f}", f"{share:.1%}", f"{kw:,.0f}", f"{cost:.1%}"])
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
