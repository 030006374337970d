"""Read a feeder from any of the forms that people keep one in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.names import Label
from gridmend_envs.readers import matpower, stored
from gridmend_envs.readers.draft import Draft, GeneratorsOption, TieOption
from gridmend_envs.readers.generated import is_generated, read_generated
from gridmend_envs.readers.opendss.reader import read_dss
from gridmend_envs.readers.pandapower.files import read_document, read_net
from gridmend_envs.readers.tables.csv_folder import has_tables, read_folder
from gridmend_envs.readers.tables.workbook import read_workbook
from gridmend_envs.readers.text import read_json

BUILT_IN = ("bw33", "zh119", "se533", "ieee123")
RESERVED = ("bw33", "zh119")
"""The other built-in names give way to a user's folder of tables."""

BY_SIZE = {33: "bw33", 118: "zh119", 533: "se533", 130: "ieee123"}
"""The built-in feeders, by their number of buses."""

FeederSource = str | os.PathLike[str] | Feeder | Mapping[str, Any]


def load_feeder(
    source: FeederSource,
    *,
    ties: Iterable[TieOption] = (),
    capacitors: Mapping[Label, float] | None = None,
    encoding: str | None = None,
    all_switches: bool = False,
    accept_mismatch: bool = False,
    generators: GeneratorsOption | None = None,
) -> Feeder:
    """Read a feeder, check it, and return it.

    Args:
        source: A built-in name; a generated feeder's, as "random:7"; a folder of two CSV tables;
            an .xlsx, .m, .mat, .json or .dss file; a pandapower net; or a `Feeder` to add to.
        ties: Lines to treat as ties, or new ones as (from_bus, to_bus, r_ohm, x_ohm).
        capacitors: A rating in kvar for each bus that it names.
        encoding: The code page of text files that are not Unicode.
        all_switches: Make every line a switch, whatever the file says.
        accept_mismatch: Turn a failed self-check, against OpenDSS or pandapower, into a warning.
        generators: The rating in kVA of a grid-forming generator, for each bus that it names.
            They take the place of a table's `generator_kva` column.

    Raises:
        InputError: If it cannot be read or modelled. The message names each place and cause.
    """
    if isinstance(ties, str | Mapping):
        raise InputError(f"ties must be a list, such as [33, (11, 43, 0.5, 0.5)], not {ties!r:.80}")
    ties = list(ties)
    if not ties and not capacitors and not all_switches and generators is None:
        if isinstance(source, Feeder):
            return source
        if isinstance(source, str) and is_built_in(source):
            return built_in_feeder(source)
        if is_generated(source):
            return read_generated(str(source))
    draft = read_draft(source, encoding, _named_buses(ties, generators))
    draft.add_ties(ties)
    draft.add_capacitors(capacitors or {})
    if generators is not None:
        draft.set_generators(generators)
        if draft.script:
            from gridmend_envs.readers.opendss.generator_check import generator_mismatches

            draft.self_check = generator_mismatches
    if all_switches:
        draft.make_all_switches()
    return draft.finish(accept_mismatch)


def _named_buses(ties: list[TieOption], generators: GeneratorsOption | None) -> list[Label]:
    """Return the buses of new ties and of generators. Malformed options are refused later."""
    pairs = list(generators.items()) if isinstance(generators, Mapping) else generators
    rows = [(row, 2) for row in ties] + [
        (row, 1) for row in (pairs if isinstance(pairs, list) else ())
    ]
    return [bus for row, count in rows if isinstance(row, tuple | list) for bus in row[:count]]


def is_built_in(source: object, folder: Path = Path()) -> bool:
    """Return whether this means a built-in feeder, when it is named in that folder."""
    return source in RESERVED or (source in BUILT_IN and not has_tables(folder / str(source)))


def built_in_name(feeder: Feeder) -> str | None:
    """Return the name of the built-in feeder that has this content, generators aside, if any."""
    name = BY_SIZE.get(len(feeder.buses))
    if name is None or _built_in_path(name).is_file() != bool(feeder.script):
        return None
    bare = feeder.with_generators({}) if feeder.generators else feeder
    return name if bare.switching_digest == built_in_feeder(name).switching_digest else None


def _built_in_path(name: str) -> Path:
    folder = Path(__file__).parent.parent / "feeders" / name
    return folder if folder.is_dir() else folder.with_suffix(".dss")


def _read_built_in(name: str) -> Draft:
    path = _built_in_path(name)
    return read_folder(path) if path.is_dir() else read_dss(path, is_built_in=True)


@cache
def built_in_feeder(name: str) -> Feeder:
    """Return a built-in feeder, whatever a user's folder of that name holds."""
    return _read_built_in(name).finish()


def read_draft(
    source: FeederSource, encoding: str | None = None, named: Sequence[Label] = ()
) -> Draft:
    """Read a source by its kind, without the checks that `Draft.finish` makes.

    `named` are the buses that options name, which are kept even if they are dead ends.
    """

    def pruned(draft: Draft) -> Draft:
        draft.leave_out_dead_ends(named)
        return draft

    if isinstance(source, Feeder):
        return Draft.of(source)
    if isinstance(source, Mapping) and source.get("format") == stored.FORMAT:
        return stored.read_stored(source, "the feeder")
    if isinstance(source, Mapping):
        return pruned(read_net(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a feeder is a name, a path or a pandapower net, not {source!r}")
    if is_built_in(source):
        return _read_built_in(str(source))
    if is_generated(source):
        return Draft.of(read_generated(str(source)))
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a long name
        raise InputError(
            f"feeder {str(source)!r:.300} is neither a file, a folder nor a built-in name; "
            f"{suggest(source, BUILT_IN)}"
        )
    if path.is_dir():
        return read_folder(path, encoding)
    match path.suffix.lower():
        case ".csv" if path.stem.lower() in ("buses", "lines"):
            return read_folder(path.parent, encoding)
        case ".xlsx":
            return read_workbook(path)
        case ".dss":
            return read_dss(path, encoding, named)
        case ".m":
            return pruned(matpower.read_m(path, encoding))
        case ".mat":
            return pruned(matpower.read_mat(path))
        case ".json":
            caveats: list[str] = []
            document = read_json(path, caveats.append, encoding)
            if isinstance(document, dict) and document.get("format") == stored.FORMAT:
                draft = stored.read_stored(document, path)
            else:
                draft = pruned(read_document(document, path))
            for caveat in caveats:
                draft.warn(caveat)
            return draft
    raise InputError(
        f"{path}: not a feeder format that GridMend reads; give a folder with buses.csv and "
        "lines.csv, or an .xlsx, .m, .mat, .json or .dss file"
    )
