"""The lexer of OpenDSS scripts, and the names of its commands, options, classes and properties."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.three_phase.opendss import Context, failure, new_context, run

_CLOSERS = dict(zip("\"'([{", "\"')]}", strict=True))
_QUOTED = "|".join(f"\\{a}[^\\{b}]*\\{b}?" for a, b in _CLOSERS.items())
_TOKEN = re.compile(rf"(?P<comment>!|//)|(?P<token>{_QUOTED}|(?:(?!//)[^\s,=!])+)\s*(?P<sign>=)?")
_CONTROL = re.compile(r"[\x01-\x1f\x7f\x85\u2028\u2029]")


class Token(NamedTuple):
    """One parameter of a command: its key, if it has one, and its value."""

    key: str  # empty if it goes by position
    value: str
    quote: str = ""

    @property
    def written(self) -> str:
        return f"{self.quote}{self.value}{_CLOSERS.get(self.quote, '')}"


def commands(text: str) -> Iterator[tuple[int, list[Token]]]:
    """Yield the tokens of each line that has a command, with the line's number."""
    is_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        is_comment |= line.lstrip().startswith("/*")
        if is_comment:
            is_comment = "*/" not in line
        elif words := _words(_CONTROL.sub(" ", line).rstrip("\0 ")):
            yield number, words


def _words(line: str) -> list[Token]:
    words, key = [], ""
    for match in _TOKEN.finditer(re.sub(r"^\s*~", "~ ", line)):
        if match["comment"]:
            break
        token = match["token"]
        quote = token[0] if token[0] in _CLOSERS else ""
        value = token[1:].removesuffix(_CLOSERS[quote]) if quote else token
        if match["sign"] and not key:
            key = value
        else:
            words.append(Token(key, value, quote))
            key = ""
    return words


class Vocabulary:
    """OpenDSS's names of one kind. An abbreviation means the first that starts with it."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        self._what, self.names = what, [name.lower() for name in names]
        starts = ((name[:end], name) for name in self.names[::-1] for end in range(1, len(name)))
        self._meant = dict(starts) | {name: name for name in self.names}

    def full(self, word: str) -> str:
        if word.lower() not in self._meant:
            hint = suggest(word[:60], self.names)
            message = f"unknown {self._what} {word!r:.60}"
            raise InputError(f"{message}; {hint}" if hint.endswith("?") else message)
        return self._meant[word.lower()]

    def named(self, words: Iterable[Token]) -> Iterator[Token]:
        """Give each token its key: one without has the name after that of the token before it."""
        position = -1
        for word in words:
            position = self.names.index(self.full(word.key)) if word.key else position + 1
            if position == len(self.names):
                raise InputError(f"{word.value!r:.60} is one value too many")
            yield word._replace(key=self.names[position])


@cache
def _scratch() -> Context:
    return new_context()


@cache
def command_names() -> Vocabulary:
    """Return OpenDSS's commands."""
    ask = _scratch().Executive
    return Vocabulary("command", (ask.Command(i + 1) for i in range(ask.NumCommands())))


@cache
def option_names() -> Vocabulary:
    """Return OpenDSS's options."""
    ask = _scratch().Executive
    return Vocabulary("option", (ask.Option(i + 1) for i in range(ask.NumOptions())))


@cache
def property_names(kind: str) -> Vocabulary:
    """Return the properties of an element class."""
    dss = _scratch()
    if kind not in (known := [name.lower() for name in dss.Basic.Classes()]):
        raise InputError(f"unknown class {kind!r:.60}; {suggest(kind[:60], known)}")
    run(dss, ["clear", "new circuit.scratch"])
    with suppress(failure()):  # some classes want a property at once, and are made all the same
        dss.Text.Command(f"new {kind}.scratch")
    dss.Basic.SetActiveClass(kind)
    dss.ActiveClass.First()
    return Vocabulary(f"{kind} property", dss.Element.AllPropertyNames())
