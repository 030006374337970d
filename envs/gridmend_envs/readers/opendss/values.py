"""A script's values: its variables filled in, and each checked before OpenDSS sees it."""

import re

from gridmend_envs.errors import InputError
from gridmend_envs.readers.opendss import keywords
from gridmend_envs.readers.opendss.files import Files
from gridmend_envs.readers.opendss.lexer import Token, commands

MAX_CHARACTERS = 100_000


class Values:
    """A script's variables, and the checks on each value."""

    def __init__(self, files: Files) -> None:
        self._files, self._variables = files, dict[str, Token]()

    def assign(self, word: Token) -> None:
        self._variables[word.key.lower()] = self.filled(word)

    def filled(self, word: Token) -> Token:
        """Return the word with its variables replaced, those in a list or in inline math too."""
        if "@" not in word.value:
            return word
        if word.quote and len(parts := re.split(r"([\s,|]+)", word.value)) > 1:
            size = 0
            for i, part in enumerate(parts):
                parts[i] = self.filled(Token("", part)).value
                if (size := size + len(parts[i])) > len(word.value) + MAX_CHARACTERS:
                    raise InputError(f"its variables make {word.key} too long")
            return word._replace(value="".join(parts))
        if not word.value.startswith("@"):
            return word
        name, rest = re.fullmatch(r"([^.^]*)\^?(.*)", word.value).groups()  # type: ignore[union-attr]
        if (known := self._variables.get(name.lower())) is None:
            raise InputError(f"the variable {name!r:.60} has no value")
        return Token(word.key, (known.value + rest)[:MAX_CHARACTERS], known.quote or word.quote)

    def checked(self, word: Token, kind: str = "") -> str:
        """Return the text of a property of this class, or of an option, that is safe to run."""
        if word.key in keywords.LIBRARIES:
            raise InputError(f"{word.key} would load a library, which GridMend never does")
        if word.key in keywords.FILES:
            raise InputError(f"{word.key} is not followed; give the numbers in the script")
        if word.key == "controlsignal":
            raise InputError("controlsignal follows a shape in time, and GridMend has no clock")
        if word.key in keywords.LARGEST:
            size = number(word.value.rstrip("smh") if "window" in word.key else word.value)
            maximum = (
                keywords.MAX_SHAPE_POINTS if kind == "loadshape" else keywords.LARGEST[word.key]
            )
            if size is not None and word.key in keywords.ITERATIONS:
                return str(round(min(max(size, 1), maximum)))
            if size is None or not 0 < size <= maximum:
                raise InputError(
                    f"{word.key} must be a number from 1 to {maximum:,}, not {word.value!r:.40}"
                )
        if "=" not in word.value:
            return as_given(word._replace(key=""))
        inside = [part for _, row in commands(word.value) for part in row]
        if [part.key.lower() for part in inside] != ["file"]:
            raise InputError(f"{word.key} may be a list of values, or (file=NAME)")
        rows = commands(self._files.read(self._files.find(inside[0].value)))
        return "[" + re.sub(r"[\]=@]", "", " ".join(row[0].value for _, row in rows)) + "]"


def as_given(word: Token) -> str:
    """Return a token's value as the script wrote it."""
    if re.match(r"\s*@", word.value) or "=" in word.value or not re.fullmatch(r"\w*", word.key):
        raise InputError(f"{word.written!r:.60} is not understood")
    return f"{word.key}={word.written}" if word.key else word.written


def number(text: str) -> float | None:
    """Return text as a number, or None."""
    try:
        return float(text) if abs(float(text)) < 1e9 else None
    except ValueError:
        return None


def is_yes(text: str) -> bool:
    """Return whether OpenDSS reads this text as true."""
    return text[:1].lower() in ("y", "t")
