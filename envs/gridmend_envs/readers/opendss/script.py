"""Follow a script and all that it includes, and keep the commands that can change its solution.

OpenDSS never sees the user's own text. It is given each kept command, written out again with full
names, so that none can start a program, load a library, or open a file.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from gridmend_envs.errors import InputError
from gridmend_envs.grid.three_phase.opendss import quoted
from gridmend_envs.readers.opendss import keywords
from gridmend_envs.readers.opendss.files import Files
from gridmend_envs.readers.opendss.keywords import METERS, SHAPES
from gridmend_envs.readers.opendss.lexer import (
    Token,
    command_names,
    commands,
    option_names,
    property_names,
)
from gridmend_envs.readers.opendss.values import Values, as_given, is_yes, number

MAX_COMMANDS, MAX_DEPTH = 500_000, 30
RESHAPING = (
    "changes the circuit in a way that GridMend does not follow; run the script in OpenDSS, end "
    "it with Save Circuit, and read what that writes"
)


class Command(NamedTuple):
    """One command of a script. Either text may be empty, if that run does without it."""

    place: str
    text: str  # for our flows: it names its element, and works round OpenDSS's faults
    as_written: str  # for the self-check: OpenDSS finds the element, as it would in the file
    is_history: bool = False  # it is left out of our flows unless the self-check needs it
    kind: str = ""  # of a `~`: the class whose properties it was checked for


class _ShapeEdit(NamedTuple):
    place: str
    folder: Path | None
    words: list[Token]


class Script:
    """An interpreter that follows a script, and keeps the commands that OpenDSS may run."""

    def __init__(self, encoding: str | None = None, is_stored: bool = False) -> None:
        self.commands: list[Command] = []
        self.places: dict[str, str] = {}  # where each element was made, by its name in lower case
        self.spelling: dict[str, str] = {}  # of those names, and of buses
        self.rated: set[str] = set()  # the elements that state a rating
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.skipped: Counter[str] = Counter()
        self.caveats: list[str] = []
        self._is_stored, self._files = is_stored, Files(encoding, self.caveats.append)
        self._values, self._open_files, self._count = Values(self._files), list[Path](), 0
        self._kind = self._name = self._place = ""  # the active element, and the line in hand
        self._allows_duplicates = False
        self._clear()

    def _clear(self) -> None:
        lasting = "set defaultbasefrequency"
        self.commands = [each for each in self.commands if each.text.startswith(lasting)]
        self.rated.clear()
        self.places.clear()
        self._kind = self._default_kind = self._growth_place = ""
        self._is_grown = self._has_control_mode = False
        self._opened: set[str] = set()  # loads and generators
        self._single_phase: set[str] = set()
        self._shape_edits: defaultdict[str, list[_ShapeEdit]] = defaultdict(list)
        self._actual_shapes: set[str] = set()

    def _keep(self, text: str, as_written: str | None = None, is_history: bool = False) -> None:
        as_written = text if as_written is None else as_written
        self.commands.append(Command(self._place, text, as_written, is_history, self._kind))

    def follow_file(self, path: Path) -> None:
        if path.resolve() in self._open_files or len(self._open_files) > MAX_DEPTH:
            raise InputError(f"{path.name} includes itself, or files nest too deeply")
        self._open_files.append(path.resolve())
        self._files.folder = path.parent
        self.follow(self._files.read(path), str(path))
        self._open_files.pop()
        if self._is_grown and self._growth_place and not self._open_files:
            raise InputError(
                f"{self._growth_place}: a growth shape is not followed, and the script sets a "
                "year; give the loads their kW for that year, or use Set %Growth"
            )

    def follow(self, text: str, source: str) -> None:
        for line, words in commands(text):
            self._place = place = f"{source}, line {line}"
            try:
                self._count += 1
                if self._count > MAX_COMMANDS:
                    raise InputError(f"the script has more than {MAX_COMMANDS:,} commands")
                if any("\0" in word.key + word.value for word in words):
                    raise InputError("it holds a NUL character, which OpenDSS refuses too")
                self._command(words)
            except _Placed:
                raise
            except InputError as error:
                raise _Placed(f"{place}: {error}") from None

    def _command(self, words: list[Token]) -> None:
        if words[0].key:  # Class.name.property=value, of which the class and the name may go
            target, _, key = words[0].key.rpartition(".")
            if target:
                self._select(target)
            return self._define("edit" if target else "~", [words[0]._replace(key=key), *words[1:]])
        verb, rest = command_names().full(words[0].value), words[1:]
        needs_target = verb in ("new", "edit", "select", "batchedit", "redirect", "compile", "cd")
        if not rest and (needs_target or verb in ("buscoords", "latlongcoords")):
            raise InputError(f"{verb} must be followed by a name")
        target = self._values.filled(rest[0]).value if rest and verb != "var" else ""
        match verb:
            case "var":
                for word in rest:
                    self._values.assign(word)
            case "new" | "edit" | "batchedit":
                self._select(target)
                self._define(verb, rest[1:])
            case "select" | "?":
                self._select(target.rpartition(".")[0] if verb == "?" else target, is_told=True)
            case "more" | "m" | "~":
                self._define("~", rest)
            case "redirect" | "compile":
                folder = self._files.folder
                self.follow_file(self._files.find(target))
                self._files.folder = folder if verb == "redirect" else self._files.folder
            case "cd":
                self._files.change_folder(target)
            case "set":
                self._set(rest)
            case "solve" | "solveall":
                self._set(rest)
                self._solve()
            case "clear" | "clearall":
                self._clear()
            case "buscoords" | "latlongcoords":
                self._read_coordinates(target, is_swapped=verb == "latlongcoords")
            case "setbusxy":
                self._place_bus([word.value for word in rest], is_swapped=False)
            case "enable" | "disable" | "open" | "close":
                self._operate(verb, target, rest)
            case _ if verb in keywords.DEFINING_COMMANDS | keywords.HISTORY_COMMANDS:
                self._keep(self._in_full(verb, rest), is_history=verb in keywords.HISTORY_COMMANDS)
            case _ if verb in keywords.REPORTING_COMMANDS:
                self.skipped[verb] += 1
            case _:
                raise InputError(f"{verb} {RESHAPING}")
        return None

    def _in_full(self, verb: str, words: list[Token]) -> str:
        return " ".join([verb, *(as_given(self._values.filled(word)) for word in words)])

    def _solve(self) -> None:
        for kind in () if self._is_stored else map(str.lower, keywords.PROTECTION):
            if any(name.startswith(f"{kind}.") for name in self.places):  # it must not trip
                self._keep(f'batchedit "{kind}..*" enabled=no', "", is_history=True)
        self._keep("solve", is_history=True)

    def _select(self, target: str, is_told: bool = False) -> None:
        kind, dot, name = target.partition(".")
        if dot:
            self._default_kind = kind.lower()
        self._kind, self._name = self._default_kind, name if dot else target
        whole = f"{self._kind}.{self._name}"
        if is_told and whole.lower() in self.places and self._kind not in METERS | SHAPES:
            self._keep("", f"select {quoted(whole)}")

    def _operate(self, verb: str, target: str, words: list[Token]) -> None:
        """Follow `enable`, `disable`, `open` or `close`, each of which selects its element too."""
        if target.partition(".")[0].lower() in METERS:
            return self._select(target)
        if not target.endswith("*"):
            self._select(target)
        whole, text = f"{self._kind}.{self._name}", self._in_full(verb, words)
        is_switched = verb in ("open", "close") and self._kind in keywords.DISABLED_TO_OPEN
        if self._is_stored or not is_switched:
            return self._keep(text)
        conductor = next((word.value for word in words if word.key[:1] in "cC" and word.key), "")
        conductor = conductor or "".join(word.value for word in words[2:3])
        if number(conductor) and whole.lower() not in self._single_phase:
            raise InputError(f"one conductor of {whole} cannot be operated; {verb} it whole")
        if verb == "open":
            self._opened.add(whole.lower())
            return self._keep(f"disable {quoted(whole)}")
        if whole.lower() in self._opened:
            self._opened.remove(whole.lower())
            return self._keep(f"enable {quoted(whole)}")
        return self._keep(text if self._kind == "load" else "", f"select {quoted(whole)}")

    def _define(self, verb: str, words: list[Token]) -> None:
        kind, name = self._kind, self._name
        if not kind:
            raise InputError("there is no element yet to which this could apply")
        if kind == "circuit":
            if verb == "new":
                self._keep(f"new {quoted(f'circuit.{name}')}")
                self.places["vsource.source"] = self._place
            self._select("vsource.source")
            verb, kind, name = "edit", "vsource", "source"
        named = list(property_names(kind).named(map(self._values.filled, words)))
        if kind in METERS or kind in SHAPES:
            return self._stand_in(verb, f"{kind}.{name}", named)
        written = "~" if verb == "~" else f"{verb} {quoted(f'{kind}.{name}')}"
        if verb == "new":
            if self._allows_duplicates and "enabled" in property_names(kind).names:
                while f"{kind}.{self._name}".lower() in self.places:  # flows edit it by its name
                    self._name += "+"
            key = f"{kind}.{self._name}".lower()
            self.places[key], self.spelling[key] = self._place, self._name
        self._take_note(verb, named)
        given = [self._property(word) for word in named if word.key not in keywords.LOGS]
        ours = f"{verb.replace('~', 'edit')} {quoted(f'{kind}.{self._name}')}"
        is_needed = bool(named) or verb in ("new", "batchedit")
        return self._keep(" ".join([ours, *given]) * is_needed, " ".join([written, *given]))

    def _property(self, word: Token) -> str:
        if (self._kind, word.key) == ("fuse", "action") and not self._is_stored:
            state = "open" if word.value[:1] in "oO" else "closed"  # `action` corrupts the memory
            return f"state=[{' '.join([state] * 6)}]"
        return f"{word.key}={self._values.checked(word, self._kind)}"

    def _take_note(self, verb: str, named: list[Token]) -> None:
        """Remember what OpenDSS will not tell, such as how names are spelt and what was stated."""
        whole = f"{self._kind}.{self._name}".lower()
        for word in named:
            if word.key in keywords.RATINGS:
                self.rated.update(self._batch() if verb == "batchedit" else [whole])
            elif word.key in keywords.TEMPLATES:
                template = f"{word.key.replace('like', self._kind)}.{word.value}".lower()
                (self.rated.add if template in self.rated else self.rated.discard)(whole)
            elif word.key in ("bus", "bus1", "bus2", "buses"):
                for bus in re.findall(r"(?:^|[\s,])([^\s,.]+)", word.value):
                    self.spelling.setdefault(bus.lower(), bus)
            elif word.key == "phases" and word.value == "1":
                self._single_phase.add(whole)
            elif word.key == "growth":
                self._growth_place = self._growth_place or self._place

    def _batch(self) -> list[str]:
        """Return the elements that a `batchedit` matches, if its pattern is plain text or all."""
        start, text = f"{self._kind}.", self._name.lower().strip("^$").removesuffix(".*")
        return [key for key in self.places if key.startswith(start) and text in key[len(start) :]]

    def _stand_in(self, verb: str, whole: str, named: list[Token]) -> None:
        """Replace a meter or a shape by a stub. A snapshot reads only shapes in actual kW."""
        if verb == "new":
            self.skipped[self._kind] += 1
            if self._kind in SHAPES:
                self._keep(f"new {quoted(whole)}")
        if self._kind != "loadshape" or not named:
            return
        edits = self._shape_edits[whole.lower()]
        for like in (word.value.lower() for word in named if word.key == "like"):
            edits += self._shape_edits[f"loadshape.{like}"]
        edits.append(_ShapeEdit(self._place, self._files.folder, named))
        is_actual = any(w.key == "useactual" and is_yes(w.value) for e in edits for w in e.words)
        if is_actual or self._is_stored or whole.lower() in self._actual_shapes:
            self._actual_shapes.add(whole.lower())
            folder = self._files.folder
            for self._place, self._files.folder, words in edits:
                given = [self._property(word) for word in words if _defines_a_shape(word)]
                self._keep(" ".join([f"edit {quoted(whole)}", *given]))
            self._files.folder = folder
            edits.clear()

    def _set(self, words: list[Token]) -> None:
        for word in option_names().named(map(self._values.filled, words)):
            key, value = word.key, word.value.lower()
            if key in keywords.DEFINING_OPTIONS | keywords.HISTORY_OPTIONS:
                is_history = key in keywords.HISTORY_OPTIONS
                self._keep(f"set {key}={self._values.checked(word)}", is_history=is_history)
                self._is_grown = value != "0" if key == "year" else self._is_grown
            elif key == "controlmode":
                self._has_control_mode |= not value.startswith("s")  # static is the default
                text = f"set {key}={self._values.checked(word)}"
                self._keep(text, is_history=not self._has_control_mode)
            elif key == "mode":
                self._set_mode(value)
            elif key == "allowduplicates":
                self._allows_duplicates = is_yes(value)
                self._keep("", f"set {key}={'yes' if is_yes(value) else 'no'}")
            elif key in ("class", "type"):
                self._default_kind = value
            elif key in ("object", "element"):
                self._select(word.value, is_told=True)
            elif key == "datapath":
                self._files.change_folder(word.value)
            elif key in keywords.REPORTING_OPTIONS | keywords.OTHER_MODES_OPTIONS:
                self.skipped[f"set {key}"] += 1
            else:
                raise InputError(f"set {key} {RESHAPING}")

    def _set_mode(self, mode: str) -> None:
        if mode.startswith("a"):
            raise InputError(f"mode=autoadd {RESHAPING}")
        if not mode.startswith("s"):
            self.caveats.append(
                f"{self._place}: mode={mode!s:.20} is not followed: GridMend solves one snapshot "
                "with each load's own kW and no load shape, so its loads and generation can "
                "differ from the script's"
            )
        self._keep("set mode=snap", is_history=True)  # any change of mode resets the controls

    def _read_coordinates(self, name: str, is_swapped: bool) -> None:
        try:
            path = self._files.find(name)
        except InputError as error:
            return self.caveats.append(f"{self._place}: {error}, so its coordinates are left out")
        text = self._files.read(path)
        if ";" in text.partition("\n")[0]:  # as a spreadsheet with decimal commas saves it
            text = text.replace(",", ".").replace(";", ",")
        for _, words in commands(text):
            self._place_bus([word.value for word in words], is_swapped)
        return None

    def _place_bus(self, cells: list[str], is_swapped: bool) -> None:
        x, y = [*map(number, cells[1:3]), None, None][:2]
        if x is not None and y is not None:
            self.coordinates[cells[0].lower()] = (y, x) if is_swapped else (x, y)


class _Placed(InputError):
    """An error whose message already has the file and the line."""


def _defines_a_shape(word: Token) -> bool:
    """Return whether a property defines a shape. All actions but `normalize` write files."""
    is_saving = word.key == "action" and word.value[:1] not in "nN"
    return not is_saving and word.key not in ("like", "memorymapping")
