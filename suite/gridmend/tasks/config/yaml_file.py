"""Read YAML safely, keeping the line of every key so that errors can name it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from gridmend.tasks.output.terminal import warn
from gridmend_envs.errors import InputError
from gridmend_envs.readers.text import read_text

MAX_BYTES = 1_000_000
MAX_NODES, MAX_CHARACTERS = 200_000, 4_000_000
MAX_DEPTH = 30
NAMES = {"name", "feeders", "fault_lines", "faults", "project", "entity"}
"""Under these keys, 0102 and 1.10 are names, and stay as they were typed."""

KeyPath = tuple[str | int, ...]


class _Loader(yaml.SafeLoader):
    """A loader without YAML 1.1's traps: 1e-3 as text, `off` as false, and 010 as eight."""


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in (
    ("null", r"~|null|Null|NULL|"),
    ("bool", r"true|True|TRUE|false|False|FALSE"),
    ("int", r"[-+]?\d[\d_]*"),
    ("float", r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ("merge", r"<<"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value.replace("_", "")))


@dataclass
class Document:
    """Parsed YAML, with the line of each key."""

    source: str
    data: Any
    lines: dict[KeyPath, int] = field(default_factory=dict)

    def place(self, *keys: str | int) -> str:
        """Return the file, the line of the nearest key that it holds, and the path of keys."""
        found = (self.lines.get(tuple(map(str, keys[:n]))) for n in range(len(keys), 0, -1))
        line = next(filter(None, found), None)
        parts = [self.source, f"line {line}" if line else "", ".".join(map(str, keys))]
        return ", ".join(filter(None, parts))


def read_yaml(path: Path) -> Document:
    """Read a YAML file."""
    return parse_yaml(read_text(path, warn, MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """Parse YAML text. `source` names it in errors."""
    document = Document(source, None)
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is not None:
            _survey(root, document)
            document.data = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{source}, line {line}: not valid YAML: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{source}, line {line}: has a control character; save it as UTF-8"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None
    return document


def _as_text(node: yaml.Node) -> None:
    if node.tag.rpartition(":")[2] in ("int", "float", "bool"):
        node.tag = "tag:yaml.org,2002:str"


def _survey(root: yaml.Node, document: Document) -> None:
    """Walk the tree as its aliases would expand it, but only so far."""
    stack: list[tuple[yaml.Node, KeyPath]] = [(root, ())]
    count = characters = 0
    while stack:
        node, path = stack.pop()
        children: list[tuple[str, yaml.Node, yaml.Node]] = []
        if isinstance(node, yaml.SequenceNode):
            children = [(str(i), item, item) for i, item in enumerate(node.value)]
        elif isinstance(node, yaml.MappingNode):
            if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
                raise InputError(f"{document.place(*path)}: a key must be a plain word or number")
            children = [(key.value, key, value) for key, value in node.value]
        elif NAMES & set(path) and "settings" not in path:
            _as_text(node)
        for _, key, _ in children if path[-1:] == ("capacitors",) else ():
            _as_text(key)
        count += len(children)
        characters += sum(len(name) for name, _, _ in children)
        characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if count > MAX_NODES or characters > MAX_CHARACTERS or len(path) > MAX_DEPTH:
            raise InputError(
                f"{document.source}: expands past the limit of {MAX_NODES:,} values, "
                f"{MAX_CHARACTERS:,} characters or {MAX_DEPTH} levels"
            )
        for name, mark, value in children:
            line = mark.start_mark.line + 1
            if (*path, name) in document.lines:
                raise InputError(f"{document.source}, line {line}: key {name!r} is given twice")
            document.lines[(*path, name)] = line
            stack.append((value, (*path, name)))
