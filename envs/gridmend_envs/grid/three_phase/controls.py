"""Regulator and capacitor controls, which each solve starts from where the script left them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gridmend_envs.grid.network import Bools
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import Context, elements, quoted

MAX_RENEWALS = 500
MAX_CONTROL_ITERATIONS_ERROR = 485
HOLDS_VOLTAGE = "3"


@dataclass
class _Regulator:
    control: str
    transformer: str
    bus: int  # its position, or -1 if the feeder has left it out
    winding: int
    max_steps: str  # in one control iteration
    is_reversible: bool
    reverse_kw: float  # the power, in either direction, that turns it
    is_live: bool = True


class Controls:
    """The controls of a newly built circuit. Once they `need_rebuilding`, so does the circuit."""

    def __init__(self, dss: Context, positions: Mapping[str, int]) -> None:
        self._dss, self.need_rebuilding, self._renewals = dss, False, 0
        self._remembers = bool(opendss.remembering(dss))
        self._regulators: list[_Regulator] = []
        value, starts = dss.Properties.Value, {}
        for control in elements(dss, "RegControl"):
            name, winding, max_steps = map(value, ("transformer", "winding", "maxtapchange"))
            turns = "y" in (value("reversible") + value("cogen")).lower()
            reverse_kw = float(value("revthreshold"))
            if dss.Circuit.SetActiveElement(whole := f"Transformer.{name}") < 0:
                dss.Circuit.SetActiveElement(whole := f"AutoTrans.{name}")
            starts[whole] = f"taps={value('taps')}"
            bus = positions.get(dss.CktElement.BusNames()[0].partition(".")[0].lower(), -1)
            if control.is_enabled:
                found = control.name, whole, bus, int(winding), max_steps, turns, reverse_kw
                self._regulators.append(_Regulator(*found))
        controlled = {
            f"capacitor.{value('capacitor').lower()}" for _ in elements(dss, "CapControl")
        }
        switches = []  # a control's reset moves its capacitor's switch
        for bank in (
            each for each in elements(dss, "Capacitor") if each.name.lower() in controlled
        ):
            starts[bank.name] = f"states={value('states')}"
            opened = opendss.open_phases(dss, bank)
            switches += [f"close {quoted(bank.name)} 1", *opendss.opening(bank, opened)]
        has_reversible = any(each.is_reversible for each in self._regulators)
        self.rules_version = 3 if has_reversible else int(len(switches) > len(controlled))
        edits = [f"edit {quoted(name)} {setting}" for name, setting in starts.items()]
        self._reset = ["reset controls", *edits, *switches, "init"]
        generators = elements(dss, "Generator")
        self._holding = [each.name for each in generators if value("model") == HOLDS_VOLTAGE]
        # SolverOptions stays at its default: with factors reused, DSS C-API 0.14 leaks kB a solve.

    def solve(self, changes: list[str], is_reached: Bools) -> str | None:
        """Run the commands and solve. Return None if that settles, and otherwise why not."""
        dss, self.need_rebuilding = self._dss, True
        resting = list(self._rest_dead_regulators(is_reached))
        opendss.run(dss, [*changes, *resting, *self._reset])
        for name in self._holding:
            self._restart_generator(name)
        dss.YMatrix.SystemYChanged(True)  # so that no earlier solve's factors are used
        try:
            dss.Solution.Solve()
            failure = None if dss.Solution.Converged() else self._flow_limit()
        except opendss.failure() as error:
            is_limit = error.args[0] == MAX_CONTROL_ITERATIONS_ERROR
            failure = self._control_limit() if is_limit else opendss.complaint(error)
        if failure:  # a control whose action is only deleted would wait for it ever after
            dss.CtrlQueue.DoAllQueue()
        reversible = [each for each in self._regulators if each.is_reversible]
        if failure or any(map(self._may_have_turned, reversible)):
            self._renew(reversible)
        self.need_rebuilding = self._remembers or self._renewals > MAX_RENEWALS
        return failure

    def _flow_limit(self) -> str:
        return (
            f"the power flow does not converge in {self._dss.Solution.MaxIterations()} iterations: "
            "it has no solution, or the script must set maxiterations higher"
        )

    def _control_limit(self) -> str:
        return (
            f"the controls do not settle in {self._dss.Solution.MaxControlIterations()} "
            "iterations: they hunt, or the script must set maxcontroliter higher"
        )

    def _rest_dead_regulators(self, is_reached: Bools) -> Iterator[str]:
        """Yield commands that stop dead regulators, which would run to their last tap."""
        for each in self._regulators:
            if each.is_live != (is_live := each.bus >= 0 and bool(is_reached[each.bus])):
                each.is_live, steps = is_live, each.max_steps if is_live else 0
                yield f"edit {quoted(each.control)} maxtapchange={steps}"

    def _restart_generator(self, name: str) -> None:
        """Reset a voltage-holding generator's kvar, which only a change of model does."""
        self._dss.Text.Command(f"edit {quoted(name)} model=1")
        if self._dss.CktElement.Enabled():
            self._dss.Text.Command(f"edit {quoted(name)} model={HOLDS_VOLTAGE}")

    def _renew(self, reversible: list[_Regulator]) -> None:
        """Replace regulator controls by copies, since no reset takes one out of reverse mode.

        Controls act in the order of their making, so all are copied if one is.
        """
        for each in reversible:
            self._renewals += 1
            old, each.control = each.control, f"RegControl.renewed_{self._renewals}"
            copy = f"new {each.control} like={quoted(old.partition('.')[2])}"
            opendss.run(self._dss, [copy, f"disable {quoted(old)}"])

    def _may_have_turned(self, regulator: _Regulator) -> bool:
        """Return False only for a regulator that is dead, or whose power has it run forwards."""
        self._dss.Circuit.SetActiveElement(regulator.transformer)
        entering_kw = self._dss.CktElement.TotalPowers()[2 * regulator.winding - 2]
        return regulator.is_live and not entering_kw < -regulator.reverse_kw
