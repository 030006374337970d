"""The current ratings that an OpenDSS script states."""

from collections.abc import Set
from contextlib import suppress

from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import Context, Element

LOW_KV = 1.0
DEFAULT_LINE_AMPS = 400.0
"""OpenDSS's rating for a line that states none."""


def stated_ratings(
    dss: Context, found: list[Element], rated: Set[str], kv: dict[str, float]
) -> tuple[dict[str, float], list[Element]]:
    """Return the amps of each rated element, and the elements that the intact feeder overloads.

    A rating counts if the script states it, by an element's name in `rated`, if it is on the
    primary, and if the intact feeder keeps it.
    """
    amps, passed, primary_kv = {}, [], min(LOW_KV, max(kv.values()))
    with suppress(opendss.failure()):  # the self-check will say so
        dss.Text.Command("solve")
    carried = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllMaxCurrents(), strict=True))
    for element in found:
        dss.Circuit.SetActiveElement(element.name)
        rating = dss.CktElement.NormalAmps()
        is_changed = element.kind == "Line" and rating != DEFAULT_LINE_AMPS
        is_primary = min(map(kv.__getitem__, element.buses)) >= primary_kv
        if (is_changed or element.name.lower() in rated) and is_primary and 1e-3 < rating < 1e5:
            if carried.get(element.name, 0) > rating:
                passed.append(element)
            else:
                amps[element.name] = rating
    return amps, passed
