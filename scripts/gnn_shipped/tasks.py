"""The generated tasks that `gnn-shipped` trains on, and those that are held out."""

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridmend_envs import make_vector

FIRST_TRAINING_SEED = 1_000_000
"""Feeders with lower seeds are never trained on."""

ESTIMATED_SHARE, LOAD_ERRORS = 0.25, (0.15, 0.3, 0.3, 0.5)
EVEN_PRIORITY_SHARE = 0.08


class Family(NamedTuple):
    """Generated feeders of one style. Their sizes are log-uniform."""

    share: float
    style: str
    buses: tuple[int, int]
    steps: tuple[int, ...]
    generators: tuple[int, int] = (0, 0)


class Recipe(NamedTuple):
    """The tasks of one problem."""

    environment: str
    families: list[Family]
    operation_cost: float
    """As a share of the lost energy. Without it a policy seldom waits, and episodes run long."""


_SHORT, _LONG = (4, 6, 8, 8, 8, 8, 12, 12), (6, 8, 12, 12, 12, 12, 16)
_SHORT_BLACKOUT, _LONG_BLACKOUT = (6, 8, 12, 12, 12, 12, 16), (8, 12, 16, 16, 16, 16)
RECIPES = {
    "switching": Recipe(
        "GridMend/Switch-v0",
        [
            Family(0.14, "", (20, 60), _SHORT),
            Family(0.09, "", (60, 180), _LONG),
            Family(0.02, "", (180, 600), _LONG),
            Family(0.09, ":wide", (20, 60), _SHORT),
            Family(0.11, ":wide", (60, 180), _LONG),
            Family(0.12, ":wide", (180, 600), _LONG),
            Family(0.03, ":wide", (20, 150), _LONG, (1, 4)),
            Family(0.40, ":unbalanced", (30, 250), _LONG),
        ],
        operation_cost=0.0007,
    ),
    "blackout": Recipe(
        "GridMend/Blackout-v0",
        [
            Family(0.26, "", (20, 55), _SHORT_BLACKOUT, (2, 6)),
            Family(0.15, "", (55, 160), _LONG_BLACKOUT, (3, 8)),
            Family(0.13, ":wide", (20, 55), _SHORT_BLACKOUT, (2, 6)),
            Family(0.13, ":wide", (55, 160), _LONG_BLACKOUT, (3, 8)),
            Family(0.03, ":wide", (160, 600), _LONG_BLACKOUT, (3, 8)),
            Family(0.30, ":unbalanced", (30, 160), _LONG_BLACKOUT, (2, 8)),
        ],
        operation_cost=0.0003,  # far less of a blackout can be restored
    ),
}


class Task(NamedTuple):
    """A generated feeder, with the options of its environments."""

    environment: str
    options: dict[str, Any]

    def make_vector(self, count: int) -> Any:
        """Return a batch of graph environments, at N-1 to N-5."""
        shared: dict[str, Any] = {"k": (1, 5), "observation": "graph", "autoreset_mode": "Disabled"}
        return make_vector(self.environment, count, **shared | self.options)


def task_of(recipe: Recipe, seed: int) -> Task:
    """Return the task on the feeder with this seed."""
    rng = random.Random(seed)
    (family,) = rng.choices(recipe.families, [family.share for family in recipe.families])
    name = f"random:{seed}:buses={round(math.exp(rng.uniform(*map(math.log, family.buses))))}"
    if generators := rng.randint(*family.generators):
        name += f":generators={generators}"
    options = {"feeder": name + family.style, "steps": rng.choice(family.steps)}
    if rng.random() < ESTIMATED_SHARE:
        options["load_error"] = rng.choice(LOAD_ERRORS)
    if rng.random() < EVEN_PRIORITY_SHARE:
        options["priority"] = 1
    return Task(recipe.environment, options)


def training_tasks(recipe: Recipe, rng: random.Random) -> Iterator[Task]:
    """Yield tasks without end, none of which is held out."""
    while True:
        yield task_of(recipe, rng.randrange(FIRST_TRAINING_SEED, 2**40))
