"""Follow a script and all that it includes, and keep the commands that define its circuit.

OpenDSS never sees the user's own text. It is given each kept command, written out again with full
names, so that none can start a program, load a library, or open a file.
"""

import re
from collections import Counter
from pathlib import Path

from gridmend_envs.errors import InputError
from gridmend_envs.grid.three_phase.opendss import (
    Context,
    complaint,
    failure,
    new_context,
    quoted,
    release,
)
from gridmend_envs.readers.opendss.files import Files
from gridmend_envs.readers.opendss.reference import fatal_command
from gridmend_envs.readers.opendss.words import (
    Word,
    command_names,
    commands,
    option_names,
    property_names,
)

MOST_COMMANDS, MOST_DEPTH = 500_000, 30

KEPT = ("enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "makebuslist")
RESHAPING = (
    *("allocateloads", "estimate", "makeposseq", "reduce", "remove", "reconductor", "rephase"),
    *("distribute", "setloadandgenkv", "obfuscate"),
)
KEPT_OPTIONS = (
    *("voltagebases", "loadmult", "genmult", "loadmodel", "allocationfactors", "cfactors"),
    *("frequency", "basefrequency", "defaultbasefrequency", "earthmodel", "longlinecorrection"),
    *("tolerance", "maxiterations", "miniterations", "maxcontroliter", "algorithm"),
    *("neglectloady", "%normal"),
)
WATCHERS = ("monitor", "energymeter", "sensor")
SHAPES = ("loadshape", "tshape", "priceshape", "growthshape", "spectrum")
LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
FILES = ("csvfile", "sngfile", "dblfile")
LOGS = ("debugtrace", "eventlog")
LARGEST = {
    **dict.fromkeys(("phases", "nphases", "nconds", "windings", "seasons"), 24),
    **dict.fromkeys(("npts", "numsteps", "maxiterations", "miniterations"), 1000),
    **dict.fromkeys(("maxcontroliter", "avgwindowlen", "dynreacavgwindowlen"), 1000),
}
ITERATIONS = ("maxiterations", "maxcontroliter")


class Script:
    """What has been followed so far."""

    def __init__(self, encoding: str | None = None) -> None:
        self.kept: list[tuple[str, str]] = []  # each command after its place
        self.places: dict[str, str] = {}  # where each element was made, by its name in lower case
        self.spelling: dict[str, str] = {}  # of those names, and of buses
        self.rated: set[str] = set()  # the elements that state a normamps
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.skipped: Counter[str] = Counter()
        self.doubts: list[str] = []
        self._variables: dict[str, Word] = {}
        self._kind = self._name = self._place = ""  # the active element, and the line in hand
        self._files = Files(encoding, self.doubts.append)
        self._open_files: list[Path] = []
        self._commands = 0

    def built(self, source: str, is_trusted: bool = False) -> Context:
        """A context that has run all that was kept."""
        commands = tuple(command for _, command in self.kept)
        if not is_trusted and (fatal := fatal_command(commands)) is not None:
            if fatal == len(commands):
                raise InputError(f"{source}: OpenDSS crashes or hangs when it solves this circuit")
            raise InputError(
                f"{self.kept[fatal][0]}: OpenDSS crashes or hangs on this command; is a size such "
                "as npts or nconds missing, or an element that it names?"
            )
        dss = new_context()
        for place, command in self.kept:
            try:
                dss.Text.Command(command)
            except failure() as error:
                release(dss)
                raise InputError(f"{place}: {complaint(error)}") from None
        return dss

    def _keep(self, command: str) -> None:
        self.kept.append((self._place, command))

    def follow_file(self, path: Path) -> None:
        if path.resolve() in self._open_files or len(self._open_files) > MOST_DEPTH:
            raise InputError(f"{path.name} includes itself, or files nest too deeply")
        self._open_files.append(path.resolve())
        self._files.folder = path.parent
        self.follow(self._files.read(path), str(path))
        self._open_files.pop()

    def follow(self, text: str, source: str) -> None:
        for number, words in commands(text):
            self._place = place = f"{source}, line {number}"
            try:
                self._commands += 1
                if self._commands > MOST_COMMANDS:
                    raise InputError(f"the script has more than {MOST_COMMANDS:,} commands")
                self._command(words)
            except _Placed:
                raise
            except InputError as error:
                raise _Placed(f"{place}: {error}") from None

    def _command(self, words: list[Word]) -> None:
        if words[0].key:  # Class.name.property=value, of which the class and the name may go
            target, _, key = words[0].key.rpartition(".")
            if target:
                self._select(target)
            return self._define("edit", [words[0]._replace(key=key), *words[1:]])
        verb, rest = command_names().full(words[0].value), words[1:]
        if verb == "var":
            return self._variables.update((word.key.lower(), self._filled(word)) for word in rest)
        needs_target = verb in ("new", "edit", "select", "batchedit", "redirect", "compile", "cd")
        if not rest and (needs_target or verb in ("buscoords", "latlongcoords")):
            raise InputError(f"{verb} must be followed by a name")
        target = self._filled(rest[0]).value if rest else ""
        match verb:
            case "new" | "edit" | "select" | "batchedit":
                self._select(target)
                if verb != "select":
                    self._define(verb, rest[1:])
            case "more" | "m" | "~":
                self._define("edit", rest)
            case "redirect" | "compile":
                folder = self._files.folder
                self.follow_file(self._files.find(target))
                self._files.folder = folder if verb == "redirect" else self._files.folder
            case "cd":
                self._files.change_folder(target)
            case "set" | "solve":
                self._set(rest)
            case "clear" | "clearall":
                self._clear()
            case "buscoords" | "latlongcoords":
                self._read_coordinates(target, is_swapped=verb == "latlongcoords")
            case "setbusxy":
                self._place_bus([word.value for word in rest], is_swapped=False)
            case _ if verb in KEPT:
                if target.partition(".")[0].lower() not in WATCHERS:
                    self._keep(" ".join([verb, *(_as_given(self._filled(word)) for word in rest)]))
            case _ if verb in RESHAPING:
                raise InputError(
                    f"{verb} changes the circuit in a way that GridMend does not follow; run the "
                    "script in OpenDSS, end it with Save Circuit, and read what that writes"
                )
            case _:
                self.skipped[verb] += 1
        return None

    def _select(self, target: str) -> None:
        kind, dot, name = target.partition(".")
        self._kind, self._name = (kind.lower(), name) if dot else (self._kind, target)

    def _define(self, verb: str, words: list[Word]) -> None:
        kind, name = self._kind, self._name
        if not kind:
            raise InputError("there is no element yet to which this could apply")
        if kind == "circuit":
            if verb == "new":
                self._keep(f"new {quoted(f'circuit.{name}')}")
                self.places["vsource.source"] = self._place
            self._kind, self._name = kind, name = "vsource", "source"
            verb = "edit"
        named = list(property_names(kind).named(map(self._filled, words)))
        whole = f"{kind}.{name}"
        if kind in WATCHERS or kind in SHAPES:
            return self._stand_in(verb, whole, named)
        if verb == "new":
            self.places[whole.lower()], self.spelling[whole.lower()] = self._place, name
        for word in named:
            if word.key == "normamps":
                self.rated.add(whole.lower())
            if word.key in ("bus", "bus1", "bus2", "buses"):
                for bus in re.findall(r"(?:^|[\s,])([^\s,.]+)", word.value):
                    self.spelling.setdefault(bus.lower(), bus)
        given = (f"{word.key}={self._checked(word)}" for word in named if word.key not in LOGS)
        command = " ".join([verb, quoted(whole), *given])
        return self._keep(command) if named or verb != "edit" else None

    def _stand_in(self, verb: str, whole: str, named: list[Word]) -> None:
        """A snapshot reads no shape and no meter, but loads name their shapes."""
        if verb == "new":
            self.skipped[self._kind] += 1
            if self._kind in SHAPES:
                self._keep(f"new {quoted(whole)}")
        if any(word.key == "useactual" and word.value[:1] in "yYtT" for word in named):
            self.doubts.append(
                "some load shapes are in actual kW, which OpenDSS would put in place of their "
                "loads' own; the loads' own kW are used"
            )

    def _filled(self, word: Word) -> Word:
        if not word.value.startswith("@"):
            return word
        name, rest = re.fullmatch(r"([^.^]*)\^?(.*)", word.value).groups()  # type: ignore[union-attr]
        if (known := self._variables.get(name.lower())) is None:
            raise InputError(f"the variable {name!r:.60} has no value")
        return Word(word.key, (known.value + rest)[:100_000], known.quote or word.quote)

    def _checked(self, word: Word) -> str:
        if word.key in LIBRARIES:
            raise InputError(f"{word.key} would load a library, which GridMend never does")
        if word.key in FILES:
            raise InputError(f"{word.key} is not followed; give the numbers in the script")
        if word.key in LARGEST:
            size = _number(word.value.rstrip("smh") if "window" in word.key else word.value)
            if size is not None and word.key in ITERATIONS:
                return str(round(min(max(size, 1), LARGEST[word.key])))
            if size is None or not 0 < size <= LARGEST[word.key]:
                raise InputError(
                    f"{word.key} must be a number from 1 to {LARGEST[word.key]:,}, "
                    f"not {word.value!r:.40}"
                )
        if "=" not in word.value:
            return _as_given(word._replace(key=""))
        inside = [part for _, row in commands(word.value) for part in row]
        if [part.key.lower() for part in inside] != ["file"]:
            raise InputError(f"{word.key} may be a list of values, or (file=NAME)")
        rows = commands(self._files.read(self._files.find(inside[0].value)))
        return "[" + re.sub(r"[\]=@]", "", " ".join(row[0].value for _, row in rows)) + "]"

    def _set(self, words: list[Word]) -> None:
        for word in option_names().named(map(self._filled, words)):
            if word.key in KEPT_OPTIONS:
                self._keep(f"set {word.key}={self._checked(word)}")
            elif word.key == "datapath":
                self._files.change_folder(word.value)
            else:
                self.skipped[f"set {word.key}"] += 1

    def _clear(self) -> None:
        self.kept = [row for row in self.kept if row[1].startswith("set defaultbasefrequency")]
        self.rated.clear()
        self._kind = ""

    def _read_coordinates(self, name: str, is_swapped: bool) -> None:
        try:
            path = self._files.find(name)
        except InputError as error:
            return self.doubts.append(f"{self._place}: {error}, so its coordinates are left out")
        text = self._files.read(path)
        if ";" in text.partition("\n")[0]:  # as a spreadsheet with decimal commas saves it
            text = text.replace(",", ".").replace(";", ",")
        for _, words in commands(text):
            self._place_bus([word.value for word in words], is_swapped)
        return None

    def _place_bus(self, cells: list[str], is_swapped: bool) -> None:
        x, y = [*map(_number, cells[1:3]), None, None][:2]
        if x is not None and y is not None:
            self.coordinates[cells[0].lower()] = (y, x) if is_swapped else (x, y)


class _Placed(InputError):
    """Its message has the file and the line."""


def _as_given(word: Word) -> str:
    if re.match(r"\s*@", word.value) or "=" in word.value or not re.fullmatch(r"\w*", word.key):
        raise InputError(f"{word.written!r:.60} is not understood")
    return f"{word.key}=" * bool(word.key) + word.written


def _number(text: str) -> float | None:
    try:
        return float(text) if abs(float(text)) < 1e9 else None
    except ValueError:
        return None


def checked_script(text: str, source: str) -> str:
    """A script from a stored feeder is held to all that one from a file is."""
    script = Script()
    script.follow(text, source)
    release(script.built(source))
    return "\n".join(command for _, command in script.kept)
