"""Read an OpenDSS feeder: follow its script, build its circuit, and check that against OpenDSS."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gridmend_envs.errors import InputError
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.readers.draft import Draft
from gridmend_envs.readers.opendss.circuit import CircuitReader
from gridmend_envs.readers.opendss.reference import Trial, try_script
from gridmend_envs.readers.opendss.script import Command, Script
from gridmend_envs.readers.radial import unsupplied_islands


def read_dss(
    path: Path, encoding: str | None = None, named: Sequence[Label] = (), is_built_in: bool = False
) -> Draft:
    """Read a master file. A built-in one is spared the checks, which the tests make.

    `named` are the buses that options name, which are kept even if they are dead ends.
    """
    script = Script(encoding)
    script.follow_file(path)
    whole = [command for command in script.commands if command.text]
    defining = [command for command in whole if not command.is_history]
    if is_built_in:
        return _draft(script, defining, path, named)
    as_written = [command for command in script.commands if command.as_written]
    with ThreadPoolExecutor(1) as waiter:
        running = waiter.submit(_tried, defining, as_written, str(path))
        from gridmend_envs.readers.opendss import self_check  # Numba loads meanwhile
    trial, draft = running.result(), _draft(script, defining, path, named)
    if not draft.lines:
        return draft
    if stranded := _dark_inverters(defining, draft):  # OpenDSS may solve the whole grid to 0 V
        ending = [f"disable {opendss.quoted(name)}" for name in stranded]
        trial = _tried(defining, as_written, str(path), [*ending, "init"])
    if trial.solution is None and trial.failed < len(as_written):
        place = as_written[trial.failed].place
        draft.mismatches.append(f"as written, the script fails at {place}: {trial.cause}")
    elif trial.solution is None:
        draft.note_unchecked(f"the script as written is not solved: {trial.cause}")
    elif mismatch := self_check.find_mismatch(draft.unchecked(), trial.solution):
        draft.mismatches.append(mismatch)
        if len(whole) > len(defining):  # its own solves may have moved taps, or made the bus list
            _tried(whole, [], str(path))
            with_history = _draft(script, whole, path, named)
            if not self_check.find_mismatch(with_history.unchecked(), trial.solution):
                draft = with_history
    draft.mismatches += filter(None, [self_check.find_unfit_base(draft.unchecked())])
    return draft


def read_generated_script(text: str, name: str) -> Draft:
    """Read a script that GridMend has written. Like a built-in one, it is spared the checks."""
    script = Script(is_stored=True)
    script.follow(text, name)
    return _draft(script, [command for command in script.commands if command.text], Path(name), ())


def checked_script(text: str, source: str) -> str:
    """Return a stored feeder's script, which is held to all that one from a file is."""
    script = Script(is_stored=True)
    script.follow(text, source)
    commands = [command for command in script.commands if command.text]
    _tried(commands, [], source)
    opendss.release(_built(commands))
    return "\n".join(command.text for command in commands)


def _tried(
    ours: list[Command], as_written: list[Command], source: str, ending: Sequence[str] = ()
) -> Trial:
    """Run the commands in a child process, and refuse them if they crash it."""
    written = tuple((command.as_written, command.kind) for command in as_written)
    written += tuple((text, "") for text in ending)
    trial = try_script(tuple(command.text for command in ours), written)
    if trial.fatal == len(ours):
        raise InputError(f"{source}: OpenDSS crashes or hangs when it solves this circuit")
    if trial.fatal is not None:
        raise InputError(
            f"{ours[trial.fatal].place}: OpenDSS crashes or hangs on this command; is a size such "
            "as npts or nconds missing, or an element that it names?"
        )
    return trial


def _built(commands: list[Command]) -> opendss.Context:
    dss = opendss.new_context()
    for command in commands:
        try:
            dss.Text.Command(command.text)
        except opendss.failure() as error:
            opendss.release(dss)
            raise InputError(f"{command.place}: {opendss.complaint(error)}") from None
    return dss


def _dark_inverters(commands: list[Command], draft: Draft) -> list[str]:
    """Return the PV and storage elements that no source reaches as the file stands."""
    islands = unsupplied_islands(draft.buses, draft.lines)
    names = [*draft.dead_ends, *(bus.name for island in islands for _, bus in island)]
    if not (dark := {str(name).lower() for name in names}):
        return []
    dss = _built(commands)
    try:
        inverters = opendss.elements(dss, *opendss.INVERTERS)
        return [each.name for each in inverters if each.is_enabled and each.buses[0] in dark]
    finally:
        opendss.release(dss)


def _draft(script: Script, commands: list[Command], path: Path, named: Sequence[Label]) -> Draft:
    dss = _built(commands)
    try:
        if not dss.Basic.NumCircuits():
            raise InputError(f"{path}: makes no circuit; name the master file, with New Circuit")
        texts = [command.text for command in commands]
        return CircuitReader(script, texts, dss, Draft(path.stem, str(path)), named).draft()
    except opendss.failure() as error:
        raise InputError(f"{path}: {opendss.complaint(error)}") from None
    finally:
        opendss.release(dss)
