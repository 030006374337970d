"""The names of generated feeders, such as `random:7:buses=60:generators=4`."""

import re
from dataclasses import replace

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.random_feeder import USUAL_BUSES, random_feeder
from gridmend_envs.grid.random_script import unbalanced_script
from gridmend_envs.readers.opendss.reader import read_generated_script

PREFIX = "random:"
_NUMBERS = r"\d{1,19}(?:\.\.\d{1,19})?"
_NAME = re.compile(
    rf"{PREFIX}(?P<seed>{_NUMBERS})(?::buses=(?P<buses>{_NUMBERS}))?"
    rf"(?::generators=(?P<generators>{_NUMBERS}))?(?P<style>:wide|:unbalanced)?",
    re.ASCII,
)


def is_generated(source: object) -> bool:
    """Return whether this is meant as the name of generated feeders."""
    return isinstance(source, str) and source.startswith(PREFIX)


def generated_size(name: str) -> tuple[int, int]:
    """Return how many feeders a name stands for, and about how many buses they have in all."""
    ranges = _ranges(name)
    seeds, buses = ranges["seed"], ranges.get("buses", range(USUAL_BUSES, USUAL_BUSES + 1))
    count = seeds.stop - seeds.start
    return count, count * (buses.start + buses.stop - 1) // 2


def generated_names(name: str) -> list[str]:
    """Return a name for each seed of one that has ranges, as `random:0..99:buses=20..60` has.

    The other ranges are spread evenly over the seeds, both from low to high.
    """
    ranges = _ranges(name)
    seeds = ranges.pop("seed")
    names = []
    for i, seed in enumerate(seeds):
        sizes = (
            f"{key}={r.start + i * (r.stop - r.start) // len(seeds)}" for key, r in ranges.items()
        )
        names.append(":".join([f"{PREFIX}{seed}", *sizes]) + _style(name))
    return names


def read_generated(name: str) -> Feeder:
    """Return the feeder of a name without ranges."""
    if ".." in name:
        raise InputError(f"{name:.100} has a range, which only a sweep takes; name one feeder")
    numbers = {key: found.start for key, found in _ranges(name).items()}
    try:
        plan = random_feeder(**numbers, wide=bool(_style(name)))
    except InputError as error:
        raise InputError(f"feeder {name}: {error}") from None
    if _style(name) != ":unbalanced":
        return plan
    draft = read_generated_script(unbalanced_script(plan.with_generators({})), "generated")
    if plan.generators:
        draft.set_generators({f"b{bus.name}": bus.generator_kva for bus in plan.generators})
    return replace(draft.finish(), name=plan.name.replace(":wide", ":unbalanced"), notes=())


def _style(name: str) -> str:
    return ((match := _NAME.fullmatch(name)) and match["style"]) or ""


def _ranges(name: str) -> dict[str, range]:
    match = _NAME.fullmatch(name)
    texts = match.groupdict() | {"style": None} if match else {}
    given = {key: text.split("..") for key, text in texts.items() if text}
    ranges = {key: range(int(ends[0]), int(ends[-1]) + 1) for key, ends in given.items()}
    if not ranges or any(found.stop <= found.start for found in ranges.values()):
        raise InputError(
            f"feeder {name!r:.100}: a generated feeder is named as random:7 or "
            "random:7:buses=60:generators=4:wide, and a sweep's range as random:0..99"
        )
    return ranges
