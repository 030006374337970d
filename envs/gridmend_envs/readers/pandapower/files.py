"""Find the tables of a net, or of its JSON file.

Files are read here as plain data, because pandapower's own loader imports and builds whatever
classes a file names.
"""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import Draft
from gridmend_envs.readers.pandapower.elements import TABLES, Net
from gridmend_envs.readers.pandapower.self_check import find_mismatch, net_from


def read_net(net: Mapping[str, Any]) -> Draft:
    """Read a pandapower net that is in memory."""
    if not hasattr(net.get("bus"), "to_dict"):
        raise InputError("the feeder is a mapping, but not a pandapower net: it has no bus table")
    tables = {name: net[name].to_dict("split") for name in TABLES if name in net}
    draft = Net(tables, net, str(net.get("name") or "pandapower"), "pandapower net").draft()
    draft.self_check = partial(find_mismatch, lambda: net, draft.warn)
    return draft


def read_document(document: Any, path: Path) -> Draft:
    """Read a net's JSON document as plain data."""
    is_net = isinstance(document, dict) and (
        document.get("_class") == "pandapowerNet" or document.keys() >= {"bus", "line", "ext_grid"}
    )
    if not is_net:
        raise InputError(f"{path}: holds neither a pandapower net nor a GridMend feeder")
    try:
        net = _unwrapped(document)
        tables = {name: _split(_unwrapped(net[name])) for name in TABLES if name in net}
        draft = Net(tables, net, path.stem, str(path)).draft()
        draft.self_check = partial(find_mismatch, partial(net_from, tables, net), draft.warn)
        return draft
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
    ) as error:
        raise InputError(f"{path}: is a damaged pandapower file: {error!r:.200}") from None


def _unwrapped(value: Any) -> Any:
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(inner) if isinstance(inner, str) else inner


def _split(table: dict[str, Any]) -> dict[str, Any]:
    """Return a table in the split layout. Early versions wrote it column by column."""
    if "data" in table and "columns" in table:
        return table
    index = sorted({key for column in table.values() for key in column}, key=int)
    data = [[column.get(key) for column in table.values()] for key in index]
    return {"columns": list(table), "index": [*map(int, index)], "data": data}
