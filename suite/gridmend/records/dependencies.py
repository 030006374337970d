"""What a user's agent depends on beside its settings: modules, files and environment variables.

Python's audit events show the files that the agent's code opens. Compiled libraries open files
unseen, so any text in that code or its settings which names a file or a variable counts too.
A path is relative to the agent's module, and only hashes are kept.
"""

import ast
import glob
import hashlib
import os
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from types import FrameType
from typing import Any

from gridmend.records.record import Run
from gridmend.tasks.digest import digest

FILE, FOLDER, VARIABLE, WORKING_FOLDER = "file", "folder", "variable", "working folder"
WRITTEN, CHANGING, MISSING = "written by the run", "read and then written by the run", "missing"

_OPENING = {"open": FILE, "sqlite3.connect": FILE, "os.listdir": FOLDER, "os.scandir": FOLDER}
_LEAVING = {"subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "socket.connect"}
_UNSEEN = "unseen", ""
_NOT_DATA = ("/proc/", "/sys/", "/dev/", sysconfig.get_path("stdlib"))
_OURS = ("gridmend", "gridmend_agents", "gridmend_envs", "gridmend_sweeps")

_log: defaultdict[str, dict[tuple[str, str], str]] = defaultdict(dict)
"""By the module's file: the hash of all that it has used. A module may keep what it once read."""

_packages: set[str] = set()
"""Those of users' agents, which count as the user's even where pip has installed them."""


def watch(name: str) -> None:
    """Note from now on what a user's agent or function uses. Call it before that is imported."""
    if not _packages:
        sys.addaudithook(_note)
    _packages.add(name.partition(":")[0].partition(".")[0])
    _is_users.cache_clear()


def dependencies(run: Run) -> dict[str, str] | None:
    """Return a hash of each thing that a watched agent used; None if it went beyond its process."""
    used: dict[tuple[str, str], str] = {}
    modules = _modules(run)
    for file in modules:
        used |= _log[file]
    used |= {(FILE, file): _log[file].get((FILE, file)) or _hash(FILE, file) for file in modules}
    if _UNSEEN in used:
        return None
    return _relative(run, _named(run, modules) | used)


def are_unchanged(run: Run, stored: Mapping[str, str]) -> bool:
    """Return whether all that a run's agent used is as it was. The agent must be imported."""
    home, now = _home(run), {}
    for name, before in stored.items():
        kind, _, place = name.partition(": ")
        place = place if kind == VARIABLE else os.path.normpath(home / place)
        now[kind, place] = before if before == WRITTEN else _hash(kind, place)
    modules = [place for kind, place in now if kind == FILE and place.endswith(".py")]
    return _relative(run, _named(run, modules) | now) == stored


def inputs(found: Mapping[str, str]) -> dict[str, str]:
    """Return those of some dependencies that are files which the agent did not write."""
    files = ((name, used) for name, used in found.items() if name.startswith(FILE))
    return {name: used for name, used in files if used not in (WRITTEN, CHANGING, MISSING)}


def data_files(found: Mapping[str, str]) -> list[str]:
    """Return the names of the inputs among some dependencies that are not code."""
    files = inputs(found)
    return [Path(name.partition(": ")[2]).name for name in files if not name.endswith(".py")]


def imported_libraries(run: Run) -> set[str]:
    """Return the installed distributions that a user's agent imports."""
    imported = {name.partition(".")[0] for file in _modules(run) for name in _parsed(file)[0]}
    return {name for package in imported for name in _distributions().get(package, ())}


_distributions = cache(metadata.packages_distributions)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    """The audit hook. An error here would be raised in the code that is watched."""
    if event == "exec" and _is_users(file := getattr(arguments[0], "co_filename", "<>")):
        for user in {file, *_callers(sys._getframe().f_back, is_import=True)}:  # noqa: SLF001
            _log[user][FILE, file] = _hash(FILE, file)
    elif event in _LEAVING:
        for user in _callers(sys._getframe().f_back):  # noqa: SLF001
            _log[user][_UNSEEN] = ""
    elif event in _OPENING and isinstance(arguments[0] or ".", str | bytes | os.PathLike):
        users = _callers(sys._getframe().f_back)  # noqa: SLF001
        if users:
            with suppress(OSError, ValueError):
                is_output = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC)
                _note_use(users, _OPENING[event], os.fsdecode(arguments[0] or "."), bool(is_output))


def _note_use(users: set[str], kind: str, given: str, is_output: bool) -> None:
    path = os.path.abspath(given)  # noqa: PTH100 - a link counts as the file that it leads to now
    if not _is_users(path):
        return
    for log in (_log[user] for user in users):
        before = log.get((kind, path))
        if is_output:
            log[kind, path] = WRITTEN if before in (None, WRITTEN) else CHANGING
        elif before not in (WRITTEN, CHANGING):
            log[kind, path] = _hash(kind, path)
            if not Path(given).is_absolute():
                log[WORKING_FOLDER, str(Path.cwd())] = _hash(WORKING_FOLDER, str(Path.cwd()))


def _callers(frame: FrameType | None, is_import: bool = False) -> set[str]:
    """Return the user's modules on a stack, unless a library is loading or this hook runs."""
    found: set[str] = set()
    while frame:
        file = frame.f_code.co_filename
        if file == __file__:
            return set()
        if file.startswith("<frozen importlib") and not (found or is_import):
            break
        if _is_users(file):
            found.add(file)
        frame = frame.f_back
    return found


@lru_cache(maxsize=100_000)
def _is_users(path: str) -> bool:
    """Return whether a path is outside Python, the installed libraries and GridMend."""
    parts = Path(path).parts
    if path.startswith("<") or "__pycache__" in parts or path.endswith((".nbi", ".nbc")):
        return False
    for i, part in enumerate(parts[:-1]):
        if part in ("site-packages", "dist-packages"):
            return parts[i + 1].removesuffix(".py") in _packages
    homes = (
        str(home) + os.sep
        for name in _OURS
        for home in getattr(sys.modules.get(name), "__path__", ())
    )
    return not path.startswith((*_NOT_DATA, *homes))


def _hash(kind: str, place: str) -> str:
    if kind == VARIABLE:
        return digest(os.getenv(place))
    if kind == WORKING_FOLDER:
        return digest(Path(place) == Path.cwd())
    try:
        if kind == FOLDER:
            return digest(sorted(entry.name for entry in Path(place).iterdir()))
        if not Path(place).is_file():
            return MISSING
        status = Path(place).stat()
        return _file_hash(place, status.st_ino, status.st_size, status.st_ctime_ns)
    except (OSError, ValueError):
        return MISSING


@lru_cache(maxsize=10_000)
def _file_hash(path: str, *status: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _modules(run: Run) -> list[str]:
    """Return the files of an agent's module, and of the user's own that it imports."""
    found: dict[str, None] = {}
    waiting = [file for name in run.users_code for file in _files_of(name.partition(":")[0])]
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = None
            imports, texts = _parsed(file)
            waiting += [file for name in (*imports, *texts) for file in _files_of(name)]
            waiting += [path for kind, path in _log[file] if kind == FILE and path.endswith(".py")]
    return list(found)


def _files_of(name: str) -> Iterator[str]:
    """Yield the user's files that importing a name has run: its packages', and its own."""
    parts = name.split(".")
    for length in range(1, len(parts) + 1) if name != "__main__" else ():
        module = sys.modules.get(".".join(parts[:length]))
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and _is_users(file):
            yield file


def _parsed(file: str) -> tuple[set[str], set[str]]:
    """Return the names that a module imports, and its texts, with a * for each field of one."""
    imports, texts = set[str](), set[str]()
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(Path(file).read_bytes())):
            if isinstance(node, ast.Import):
                imports |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = ".".join(filter(None, [_package_of(file, node.level), node.module]))
                imports |= {f"{base}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.add(node.value)
            elif isinstance(node, ast.JoinedStr):
                pieces = (
                    glob.escape(str(x.value)) if isinstance(x, ast.Constant) else "*"
                    for x in node.values
                )
                texts.add("".join(pieces))
    return imports, {text for text in texts if 0 < len(text) < 256 and text.isprintable()}


def _package_of(file: str, level: int) -> str:
    """Return the package that a relative import in a module starts from."""
    for module in list(sys.modules.values()) if level else ():
        if (members := getattr(module, "__dict__", {})).get("__file__") == file:
            return str(members.get("__package__")).rsplit(".", level - 1)[0]
    return ""


def _named(run: Run, modules: Iterable[str]) -> dict[tuple[str, str], str]:
    """Return the hash of each variable and file that an agent's code or settings name."""
    texts = {*_texts(run.settings), *(text for file in modules for text in _parsed(file)[1])}
    # A worker gets its own number of threads.
    variables = {text for text in texts if text in os.environ and not text.endswith("_NUM_THREADS")}
    texts |= {os.environ[name] for name in variables}
    roots = {str(Path.cwd()), str(_home(run)), *(str(Path(file).parent) for file in modules)}
    paths = {os.path.join(root, text) for root in roots for text in texts}  # noqa: PTH118
    folders = roots | {path for path in paths if os.path.isdir(path)}  # noqa: PTH112
    files = set()
    for folder, text in ((folder, text) for folder in folders for text in texts):
        is_pattern = "*" in text and Path(text).suffix[1:].isalnum()
        for name in glob.glob(text, root_dir=folder) if is_pattern else [text]:  # noqa: PTH207
            path = os.path.normpath(Path(folder, name))
            if os.path.isfile(path) and _is_users(path):  # noqa: PTH113 - Path raises on a long name
                files.add(path)
    used = [*((VARIABLE, name) for name in variables), *((FILE, path) for path in files)]
    return {each: _hash(*each) for each in used}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str) and value and value.isprintable():
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _home(run: Run) -> Path:
    module = sys.modules[run.users_code[0].partition(":")[0]]
    return Path(getattr(module, "__file__", None) or "").parent


def _relative(run: Run, used: Mapping[tuple[str, str], str]) -> dict[str, str]:
    home, found = _home(run), {}
    for (kind, place), content in sorted(used.items()):
        with suppress(ValueError):  # on Windows, another drive has no relative path
            place = place if kind == VARIABLE else Path(os.path.relpath(place, home)).as_posix()
        found[f"{kind}: {place}"] = content
    return found
