"""Find the v_min at which 99% of the expert's final states keep 0.95 pu in AC, and its cost.

It is chosen on validation scenarios, in steps of 0.001, and reported on test scenarios.
"""

from collections.abc import Sequence

import numpy as np

from gridmend.tasks.output.tables import markdown_table
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.task import Task
from gridmend_envs.base.types import Scenario, rollout
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.readers import load_feeder


def measure(
    feeder: Feeder, v_min: float, tasks: Sequence[Sequence[Scenario]]
) -> tuple[float, float]:
    """Return the worst task's share of final states that hold in AC, and the mean final kW."""
    problem, shares, served_kw = PlainProblem(feeder, Limits(v_min)), [], []
    for scenarios in tasks:
        finals = [
            rollout(problem, problem.reset(s), problem.expert.plan(s)).states[-1] for s in scenarios
        ]
        shares.append(np.mean([problem.simulator.ac_min_voltage_pu(s) >= 0.95 for s in finals]))
        served_kw.append(np.mean([state.served_kw for state in finals]))
    return float(min(shares)), float(np.mean(served_kw))


def main() -> None:
    """Print the table."""
    rows = [["Feeder", "v_min", "Hold in AC, worst k", "Final load, kW", "Cost"]]
    for name, max_faults in (("bw33", 5), ("zh119", 3)):
        feeder = load_feeder(name)
        problem = PlainProblem(feeder)
        tasks = [Scenarios(problem, Task.on(problem, k)) for k in range(1, max_faults + 1)]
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
