"""One scenario's plan, as JSON and as text."""

from dataclasses import dataclass
from typing import Any

from gridmend.output.tables import plain_table
from gridmend.tasks.scoring import Episode, ac_min_voltage_pu, value_mw
from gridmend_envs.pickup.report import dark_loads, listed
from gridmend_envs.pickup.simulator import Simulator


@dataclass(frozen=True)
class Restoration:
    simulator: Simulator
    agent: str
    episode: Episode
    objective_mw: float | None

    def as_json(self) -> dict[str, Any]:
        simulator, feeder, states = self.simulator, self.simulator.feeder, self.episode.states
        last, dark = states[-1], dark_loads(simulator, states[-1])
        steps = list(zip(self.episode.ties, states, states[1:], strict=False))
        denied = [not before.allowed[tie] for tie, before, _ in steps]
        unserved = {bus for buses in dark.values() for bus in buses}
        report = {
            "feeder": feeder.name,
            "faults": feeder.line_names(last.faults),
            "agent": self.agent,
            "actions": self.episode.ties,
            "ties": [
                feeder.ties[tie - 1].name if tie and not refused else 0
                for tie, refused in zip(self.episode.ties, denied, strict=True)
            ],
            "denied": denied,
            "served_kw": [state.served_kw for state in states],
            "value": value_mw(states),
            "unserved_buses": [bus.name for bus in feeder.buses if bus.name in unserved],
            "unserved_because": dark,
            "min_voltage_pu": round(float(simulator.voltages_pu(last)[last.live].min()), 6),
            "ac_min_voltage_pu": ac_min_voltage_pu(simulator, last),
        }
        if self.objective_mw is not None:
            report["objective_mw"] = self.objective_mw
        if simulator.hybrid:
            report["capacitor_buses"] = [bus.name for bus in feeder.capacitors]
            outputs = (state.var_kvar[simulator.capacitors] for state in states[1:])
            report["var_kvar"] = [(output.round(3) + 0.0).tolist() for output in outputs]
        return report

    def as_text(self) -> str:
        report, feeder = self.as_json(), self.simulator.feeder
        capacitors = report.get("capacitor_buses", [])
        rows = [["Step", "Action", "Served, kW", *(f"kvar at {bus}" for bus in capacitors)]]
        outputs = [[0.0] * len(capacitors), *report.get("var_kvar", [[]] * len(feeder.ties))]
        actions = ["faults trip", *map(self._action_text, report["actions"], report["denied"])]
        for step, (action, kw) in enumerate(zip(actions, report["served_kw"], strict=True)):
            rows.append([str(step), action, f"{kw:,.1f}", *(f"{q:.1f}" for q in outputs[step])])
        while len(rows) > 3 and rows[-1][1:] == rows[-2][1:]:
            rows.pop()
        if len(rows) - 2 < len(feeder.ties):
            rows[-1][0] += f"-{len(feeder.ties)}"
        lines = [
            f"{feeder.name}, faults {listed(report['faults'])}, planned by {self.agent}",
            "",
            plain_table(rows, left=2),
            "",
            f"Served at the end: {report['served_kw'][-1]:,.1f} of {feeder.load_kw:,.1f} kW",
            *(f"Dark, {why}: {listed(at)}" for why, at in report["unserved_because"].items() if at),
            f"Lowest voltage: {report['min_voltage_pu']:.3f} pu in the linear model, "
            f"{report['ac_min_voltage_pu']:.3f} pu in AC",
        ]
        if self.objective_mw is not None:
            lines.append(f"MIP objective: {self.objective_mw:.5f} MW")
        return "\n".join(lines)

    def ac_warning(self) -> str | None:
        lowest = ac_min_voltage_pu(self.simulator, self.episode.states[-1])
        limit = self.simulator.limits.v_min
        if lowest >= limit:
            return None
        found = f"falls to {lowest:.4f} pu" if lowest else "collapses"
        return (
            f"in AC the voltage {found}, under the limit of {limit}; a higher --v-min adds margin"
        )

    def _action_text(self, action: int, denied: bool) -> str:
        if not action:
            return "wait"
        tie = self.simulator.feeder.ties[action - 1]
        return f"close tie {tie.name} " + (
            "(denied)" if denied else f"({tie.from_bus}-{tie.to_bus})"
        )
