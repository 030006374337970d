"""GridMend's own JSON form of a feeder, which travels with each trained policy."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Feeder, Line, TwoPort, Unit
from gridmend_envs.grid.names import Label
from gridmend_envs.readers.draft import Draft
from gridmend_envs.readers.opendss.reader import checked_script

FORMAT, VERSION = "gridmend-feeder", 3


def feeder_json(feeder: Feeder) -> str:
    """Return a feeder in its stored form."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": feeder.name,
        "buses": feeder.buses,
        "lines": feeder.lines,
        "notes": feeder.notes,
    } | ({"script": feeder.script} if feeder.script else {})
    return json.dumps(document, separators=(",", ":"), default=vars)


def _whole_names(row: dict[str, Any]) -> dict[str, Any]:
    """Return a row with names such as 7.0, which some JSON tools write, as 7."""
    names = ((key, row.get(key)) for key in ("name", "from_bus", "to_bus"))
    return row | {k: int(v) for k, v in names if isinstance(v, float) and v.is_integer()}


def _line(
    parallel: Iterable[Label] = (), units: Iterable[dict[str, Any]] = (), **columns: Any
) -> Line:
    each = tuple(Unit(**_with_two_port(unit)) for unit in units)
    return Line(**_with_two_port(columns), parallel=tuple(parallel), units=each)


def _with_two_port(row: dict[str, Any]) -> dict[str, Any]:
    return row if row.get("in_full") is None else row | {"in_full": TwoPort(**row["in_full"])}


def read_stored(document: Mapping[str, Any], path: object) -> Draft:
    """Read a stored feeder of any format version up to ours."""
    if (version := document.get("version")) not in range(1, VERSION + 1):
        advice = "upgrade GridMend" if isinstance(version, int) else "it must be a whole number"
        raise InputError(
            f"{path}: has feeder format version {version!r:.60}, "
            f"and this GridMend reads up to {VERSION}; {advice}"
        )
    try:
        buses = tuple(Bus(**_whole_names(bus)) for bus in document["buses"])
        lines = tuple(_line(**_whole_names(line)) for line in document["lines"])
        hash((buses, lines))  # refuses lists and objects where names belong
        feeder = Feeder(str(document["name"]), buses, lines, tuple(map(str, document["notes"])))
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is a damaged feeder file: {error!r}") from None
    if document["name"] is None or not feeder.name.strip():
        raise InputError(f"{path}: the feeder's name is {document['name']!r}, and must be text")
    draft = Draft.of(feeder, str(path))
    if script := document.get("script"):
        draft.script = checked_script(str(script), f"{path}, in its script")
    return draft
