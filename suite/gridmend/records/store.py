"""A results folder: a folder for each finished run, a log for each failed one."""

import json
import lzma
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from gridmend.records.checkpoint import Checkpoint, History, RunState
from gridmend.records.dependencies import are_unchanged
from gridmend.records.migrations import upgraded_plan, upgraded_record
from gridmend.records.provenance import library_versions
from gridmend.records.record import FORMAT_VERSION, Record, Run
from gridmend.records.weights import checksum, read_weights, weights_file
from gridmend.tasks.digest import digest
from gridmend.tasks.output.atomic import (
    PARTIAL,
    move_into,
    remove_stale_partials,
    write_file,
    write_folder,
)
from gridmend_agents.protocol import Weights
from gridmend_agents.stored import Frozen
from gridmend_envs.errors import InputError, NewerFormat
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.readers.text import MAX_BYTES, read_bytes

RECORD, POLICY, FEEDER = "record.json", "policy.safetensors", "feeder.json"
LOG, PICTURE = "output.log", "episode.png"
PACK_SUFFIX, PLANNED_SUFFIX = ".jsonl.xz", ".planned.json"
MAX_RECORD_BYTES = 8_000_000
MAX_EXPANSION = 500  # published packs expand about 30 times
MAX_DAMAGED = 100
_NOT_RESULTS = ("checkpoints", "damaged", "failed", "replaced", "wandb")

Model = TypeVar("Model", bound=Frozen)


class Planned(Frozen):
    """The runs that a sweep asked for, from which the leaderboard tells what is missing."""

    format: Literal["gridmend-planned"] = "gridmend-planned"
    version: Literal[4] = FORMAT_VERSION
    runs: list[Run]
    project: str | None = None  # where the sweep meant to log, for `gridmend sync`
    entity: str | None = None


@dataclass(frozen=True)
class Damaged:
    """A file that could not be read, and why."""

    message: str


def parse_record(text: str | bytes, place: object) -> Record:
    """Return a record from its JSON, or raise InputError that names `place`."""
    return _parsed(Record, upgraded_record, text, place)


def _parsed(
    model: type[Model], upgraded: Callable[[Any, object], Any], text: str | bytes, place: object
) -> Model:
    try:
        return model.model_validate(upgraded(json.loads(text), place))
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
    except NewerFormat:
        raise
    except ArithmeticError:
        cause = "its numbers are too large"
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        cause = f"not valid JSON ({error})"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{place}: is a damaged record: {cause}")


def read_record(run_folder: Path) -> Record:
    """Return the record of a run's folder."""
    return parse_record(read_bytes(run_folder / RECORD, MAX_RECORD_BYTES), run_folder / RECORD)


def check_files(run_folder: Path, record: Record) -> None:
    """Raise InputError if a file beside a record is missing, or is not as it was written."""
    for name in sorted(record.checksums.keys() & {POLICY, FEEDER}):
        path = run_folder / name
        if not path.is_file() or checksum(path.read_bytes()) != record.checksums[name]:
            raise InputError(f"{path}: is missing or damaged: it is not what its run stored")


def would_repeat(run: Run, made_with: Record | RunState) -> bool:
    """Return whether a run's libraries, and all that its agent read, are as they were.

    Its id covers the rest. A user's agent must have been imported.
    """
    libraries, used = made_with.libraries, made_with.dependencies
    if used is None or any(
        libraries.get(n, v) != v for n, v in library_versions(libraries).items()
    ):
        return False
    return not used or are_unchanged(run, used)


class Store:
    """A results folder."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file, and results need a folder")
        self.folder, self._runs = folder, folder / "runs"
        self._by_id: dict[str, Path] = {}
        self._by_name: defaultdict[str, list[Path]] = defaultdict(list)
        for path in self._runs.glob("[!.]*"):
            name, _, run_id = path.name.rpartition("-")
            self._by_id[run_id] = path
            self._by_name[name].append(path)

    def path(self, run: Run) -> Path:
        return self._by_id.get(run.id) or self._runs / run.slug

    def check(self, run: Run) -> bool | Damaged:
        """Return whether the run is done: its folder is whole, and it would come out the same."""
        path = self.path(run)
        if not path.exists():
            return False
        try:
            if (record := read_record(path)).id != run.id:
                raise InputError(f"{path}: holds the record of another run")
            check_files(path, record)
        except NewerFormat:
            raise
        except InputError as error:
            return Damaged(str(error))
        return would_repeat(run, record)

    def set_aside(self, run: Run) -> Path:
        """Move a damaged run's folder to where it no longer counts, and return that."""
        return move_into(self.path(run), self.folder / "damaged")

    def plan(self, sweep: str, planned: Planned) -> None:
        remove_stale_partials(self._runs)
        remove_stale_partials(self.folder / "checkpoints")
        path = self.folder / "sweeps" / f"{digest(sweep)}{PLANNED_SUFFIX}"
        brief = planned.model_copy(update={"runs": [run.brief() for run in planned.runs]})
        write_file(path, brief.model_dump_json())

    def save(
        self,
        record: Record,
        weights: Weights | None,
        feeder: Feeder,
        more: Mapping[str, bytes] | None = None,
    ) -> Path:
        """Store a run, with any `more` files, and return its folder.

        Once it is whole, what an earlier version of its agent stored moves to `replaced/`.
        """
        run, files = record.run, {FEEDER: feeder_json(feeder).encode()}
        if weights is not None:
            files[POLICY] = weights_file(weights)
        checksums = {name: checksum(content) for name, content in files.items()}
        record, files = record.model_copy(update={"checksums": checksums}), files | dict(more or {})
        files[RECORD] = record.model_dump_json().encode() + b"\n"
        replaced = self.folder / "replaced"
        # Another sweep in this folder may have finished the same run first.
        is_stale = self.path(run).exists() and self.check(run) is not True
        write_folder(self.path(run), files, replaced if is_stale else None)
        for earlier in self._by_name[run.slug.rpartition("-")[0]]:
            with suppress(InputError, FileNotFoundError):  # it is damaged, or has moved already
                if (
                    earlier != self.path(run)
                    and read_record(earlier).run.settings_id == run.settings_id
                ):
                    move_into(earlier, replaced)
        self._log_path(run).unlink(missing_ok=True)
        return self.path(run)

    def checkpoint_path(self, run: Run) -> Path:
        return self.folder / "checkpoints" / f"{run.training_id}.checkpoint"

    def checkpoint(self, run: Run) -> bytes | None:
        """Return what a run can go on from: its checkpoint, or its policy as scored at another k.

        Raises:
            InputError: If its checkpoint is damaged.
        """
        path = self.checkpoint_path(run)
        data = path.read_bytes() if path.is_file() else None
        if data is not None and would_repeat(run, Checkpoint.from_bytes(data).state):
            return data
        others = (run.at(k) for k in sorted({*run.train_k, *range(1, 11)}) if run.train_k)
        for folder in (self.path(other) for other in others if self.check(other) is True):
            if weights := read_weights(folder / POLICY):
                state = RunState(history=History.of(read_record(folder)), is_trained=True)
                return Checkpoint(state, weights).to_bytes()
        return None

    def reused_packs(self) -> list[Path]:
        return sorted(self.folder.glob(f"reused/*{PACK_SUFFIX}"))

    def save_reused(self, records: Mapping[str, Record]) -> None:
        """Store records that came from elsewhere, without their policies."""
        held = {found.id for _, found in scan(self.reused_packs()) if isinstance(found, Record)}
        if new := sorted(records.keys() - held):
            path = self.folder / "reused" / f"{digest(new)}{PACK_SUFFIX}"
            write_pack((records[key] for key in new), path)

    def save_log(self, run: Run, log: str) -> Path:
        write_file(self._log_path(run), log.encode(errors="replace"))
        return self._log_path(run)

    def _log_path(self, run: Run) -> Path:
        return self.folder / "failed" / f"{run.slug}.log"


def scan(sources: Iterable[Path]) -> Iterator[tuple[Path, Record | Planned | Damaged]]:
    """Yield all that some folders and packs hold, one record at a time, in a fixed order."""
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such folder or file")
        for path in _result_files(source):
            try:
                if path.name.endswith(PACK_SUFFIX):
                    yield from ((path, record) for record in _unpack(path))
                elif path.name.endswith(PLANNED_SUFFIX):
                    yield (
                        path,
                        _parsed(Planned, upgraded_plan, read_bytes(path, 10 * MAX_BYTES), path),
                    )
                else:
                    yield path.parent, parse_record(read_bytes(path, MAX_RECORD_BYTES), path)
            except InputError as error:
                yield path, Damaged(str(error))
            except (OSError, EOFError, MemoryError, lzma.LZMAError) as error:
                yield (
                    path,
                    Damaged(f"{path}: is damaged: {(str(error) or repr(error)).splitlines()[0]}"),
                )


def _result_files(source: Path) -> Iterator[Path]:
    if source.is_file():
        yield source
    for folder, subfolders, names in os.walk(source):
        here = Path(folder)
        ours = _NOT_RESULTS if {"runs", "sweeps"} & set(subfolders) else ()
        subfolders[:] = sorted(s for s in subfolders if s not in ours and not s.startswith(PARTIAL))
        if RECORD in names or (here.parent.name == "runs" and re.search("-[0-9a-f]{16}$", folder)):
            yield here / RECORD
        yield from (here / n for n in sorted(names) if n.endswith((PACK_SUFFIX, PLANNED_SUFFIX)))


def _unpack(path: Path) -> Iterator[Record | Damaged]:
    room, damaged, blank = MAX_BYTES + MAX_EXPANSION * path.stat().st_size, 0, 0
    with lzma.open(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_RECORD_BYTES), b""), 1):
            room -= len(line)
            if line.strip():
                try:
                    yield parse_record(line, f"{path}, line {number}")
                except InputError as error:
                    damaged += 1
                    yield Damaged(str(error))
            else:
                blank += 1
            if room < 0 or damaged >= MAX_DAMAGED or blank > 1000 + (number - blank):
                cause = "expands too far" if room < 0 else "holds too many lines that are no record"
                raise InputError(f"{path}: {cause}, and was read no further than line {number}")


def write_pack(records: Iterable[Record], path: Path) -> int:
    """Write records as one compressed file, a line each, and return their number."""
    packer, parts, count = lzma.LZMACompressor(), [], 0
    for record in records:
        parts.append(packer.compress(record.model_dump_json().encode() + b"\n"))
        count += 1
    write_file(path, b"".join([*parts, packer.flush()]))
    return count
