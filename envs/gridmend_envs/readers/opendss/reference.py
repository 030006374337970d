"""Run a script in a child process: to survive OpenDSS's crashes, and to solve it as written.

That process runs this file alone, so it imports nothing of GridMend.
"""

import json
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

MIN_TIMEOUT_S, COMMANDS_A_SECOND = 30, 500
SOLVING = ("solve", "_solve")
DEAD_PU = 0.05
CONTROLS_OFF = -1
PROTECTION = {"fuse": "Fuses", "recloser": "Reclosers", "relay": "Relays"}
REGULATING = {"regcontrol": "RegControls", "capcontrol": "CapControls"}
INVERTERS = {"pvsystem": "PVSystems", "storage": "Storages"}
"""Each class with its name in the API."""


class Solution(NamedTuple):
    """OpenDSS's own answer for a script. Buses and nodes go by their names in lower case."""

    volts: dict[str, list[float]]  # for each node: the real part, and the imaginary one
    base_volts: dict[str, float]  # for each bus, to ground; 0 if the script sets none
    load_kw: dict[str, float | None]  # for each bus; None if that depends on its voltage
    supplied_kw: float


class Trial(NamedTuple):
    """What came of running a script. A position past the last command is the closing solve."""

    fatal: int | None  # the command, of ours, at which OpenDSS crashed or hung
    failed: int = 0  # without a solution: the command, as written, that it could not run
    cause: str = ""  # of that failure
    solution: Solution | None = None


@lru_cache(maxsize=2)
def try_script(ours: tuple[str, ...], as_written: tuple[tuple[str, str], ...] = ()) -> Trial:
    """Run our commands, and then those as written, each of which comes with the active class."""
    try:
        said = subprocess.run(
            [sys.executable, "-P", __file__],
            input=json.dumps([ours, as_written]).encode(),
            capture_output=True,
            timeout=MIN_TIMEOUT_S + (len(ours) + len(as_written)) / COMMANDS_A_SECOND,
        ).stdout
    except subprocess.TimeoutExpired as late:
        said = late.stdout or b""
    first, *rest = said.split(b"\1")  # each command is announced by a NUL
    if not rest:
        return Trial(first.count(b"\0") - 1 if b"\0" in first else None, 0, "OpenDSS did not start")
    position = max(rest[0].count(b"\0") - 1, 0)
    try:
        answer = json.loads(rest[1])
    except (IndexError, ValueError):
        answer = "OpenDSS crashes or hangs"
    if isinstance(answer, str):
        return Trial(None, position, answer)
    return Trial(None, solution=Solution(*answer))


def _say(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def _main() -> None:
    from dss import DSS, DSSException

    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowForms = DSS.AllowDOScmd = False
    ours, as_written = json.load(sys.stdin.buffer)
    with suppress(DSSException):  # the real run will report it
        for command in (*ours, "solve"):
            _say(b"\0")
            with suppress(*[DSSException] * command.startswith(SOLVING)):
                DSS.Text.Command = command
    is_on = DSS.NumCircuits and DSS.ActiveCircuit.Solution.ControlMode != CONTROLS_OFF
    regulating = _enabled(DSS, REGULATING) if is_on else []
    DSS.ClearAll()
    DSS.Text.Command = "set defaultbasefrequency=60"
    _say(b"\1")
    try:
        answer = _solved(DSS, DSSException, as_written, set(regulating)) if as_written else ""
    except DSSException as error:
        answer = f"OpenDSS says: {' '.join(str(error.args[-1]).split()):.300}"
    _say(b"\1" + json.dumps(answer).encode())


def _solved(
    dss: Any, failure: type[Exception], commands: list[list[str]], regulating: set[str]
) -> Solution | str:
    """Solve the script. As in our flows, protection never trips, inverters follow the grid, and
    the controls that are still `regulating` at its end start from the taps and steps that it
    declares."""
    for command, kind in commands:
        _say(b"\0")
        # Under another class, a property's name could be short for one that opens a file.
        if command.startswith("~") and dss.ActiveClass.ActiveClassName.lower() != kind:
            return f"OpenDSS applies it to a {dss.ActiveClass.ActiveClassName}, not to a {kind}"
        if command.startswith(SOLVING):
            with suppress(failure):
                resting = regulating.intersection(_enabled(dss, REGULATING))
                _solve_without(dss, command, [*resting, *_enabled(dss, PROTECTION)])
        else:
            dss.Text.Command = command
    _say(b"\0")
    circuit = dss.ActiveCircuit
    for name in _enabled(dss, INVERTERS):
        dss.Text.Command = f"? {name}.controlmode"
        if dss.Text.Result.lower() == "gfm":
            dss.Text.Command = f"{name}.controlmode=gfl"
    _solve_without(dss, "solve", _enabled(dss, PROTECTION))
    if not circuit.Solution.Converged:
        return f"it does not converge within maxiterations={circuit.Solution.MaxIterations}"
    volts = zip(circuit.AllNodeNames, circuit.AllBusVolts.reshape(-1, 2).tolist(), strict=True)
    bases = {bus.Name.lower(): 1000 * bus.kVBase for bus in circuit.Buses}
    load_kw: dict[str, float | None] = {}
    for load in circuit.Loads:
        bus = circuit.ActiveCktElement.BusNames[0].partition(".")[0].lower()
        before, own = load_kw.get(bus, 0.0), _constant_kw(circuit, load)
        load_kw[bus] = None if before is None or own is None else before + own
    return Solution(dict(volts), bases, load_kw, -circuit.TotalPower[0])


def _enabled(dss: Any, classes: dict[str, str]) -> list[str]:
    circuit = dss.ActiveCircuit
    return [
        f"{kind}.{each.Name}" for kind, api in classes.items() for each in getattr(circuit, api)
    ]


def _solve_without(dss: Any, command: str, names: list[str]) -> None:
    circuit = dss.ActiveCircuit
    for name in names:
        circuit.Disable(name)
    try:
        dss.Text.Command = command
    finally:
        for name in names:
            circuit.Enable(name)


def _constant_kw(circuit: Any, load: Any) -> float | None:
    """Return what the active load draws, if it is dead or in its range of constant power."""
    element = circuit.ActiveCktElement
    volts, phases = element.Voltages.view(complex), element.NumPhases
    others = [volts[(i + 1) % len(volts)] if load.IsDelta else volts[-1] for i in range(phases)]
    rated = 1000 * load.kV / (3**0.5 if phases > 1 and not load.IsDelta else 1)
    pu = abs(volts[:phases] - others) / (rated or 1)
    if pu.max() < DEAD_PU:
        return 0.0
    is_constant = load.Model == 1 and circuit.Solution.LoadModel == 1
    is_inside = load.Vminpu < pu.min() and pu.max() < load.Vmaxpu
    return float(element.TotalPowers[0]) if is_constant and is_inside else None


if __name__ == "__main__":
    _main()
