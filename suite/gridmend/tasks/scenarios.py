"""The training, validation and test scenarios of a task."""

import itertools
import random
from collections.abc import Sequence

import numpy as np

from gridmend.tasks.task import Task
from gridmend_agents.training import Draw
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.scenario_sampler import MAX_DRAWS, NO_OPTIONS
from gridmend_envs.base.splits import SIZES, Split
from gridmend_envs.base.types import Scenario, ScenarioFunction
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Faults


class Scenarios:
    """One task's scenarios. A user's own stand in for the tests, and are held out as those are."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self.problem, self.task = problem, task
        self._sets = sets = task.fault_sets(problem.feeder)
        own = task.scenarios.options if task.scenarios else []
        self.own_faults = {problem.feeder.fault_positions(one["faults"]) for one in own}
        self._held_out = {faults for faults in self.own_faults if not sets.overlap(len(faults))}
        self.train_test_overlap = self._held_out < self.own_faults if own else sets.overlap(task.k)
        self.drawn_ks: set[int] = set()  # by training, so far

    @property
    def test(self) -> list[Scenario]:
        seed = self.task.test_seed
        if self.task.scenarios:
            return self.task.scenarios.build(self.problem, seed)
        return self._frozen("test", self.task.test_size, f"test seed {seed}," if seed else "test")

    @property
    def validation(self) -> list[Scenario]:
        return self._frozen("validation", SIZES["validation"], "validation")

    @property
    def large_validation(self) -> list[Scenario]:
        """As many validation scenarios as there are test ones, to tell close policies apart."""
        return self._frozen("validation", self.task.test_size, "validation")

    def training(
        self,
        seed: int,
        ks: Sequence[int] = (),
        usual_function: ScenarioFunction | None = None,
        is_checked: bool = True,
    ) -> Draw:
        """Return a function that draws the next training scenario.

        Unless it is given a k, it draws one from `ks`, or takes the task's. A user's function
        takes the place of the draws that it makes, but its held-out fault sets are passed over.
        If `is_checked`, so are scenarios that start over voltage, which can take flows.
        """
        rng, count, left_out = random.Random(f"train {seed}"), itertools.count(), set[Faults]()
        sampler, generator = self.problem.sampler, np.random.default_rng([abs(seed), 1])

        def draw(k: int | None, function: ScenarioFunction | None = None) -> Scenario:
            k = k or (ks[int(rng.random() * len(ks))] if ks else self.task.k)
            function = function or usual_function
            last: Scenario | InputError = InputError(_ALL_HELD_OUT)
            for _ in range(MAX_DRAWS):
                faults, parts = (
                    sampler.sampled_options(function, generator) if function else NO_OPTIONS
                )
                if faults is None:
                    faults = self._sets.sample(min(k, len(self._sets.pool)), "train", rng)
                elif not self._sets.belongs(faults, "train"):
                    continue
                if faults in self._held_out:
                    continue
                self.drawn_ks.add(len(faults))
                scenario = sampler.scenario(faults, f"train {seed} {next(count)}", parts)
                try:
                    if parts:  # they may break any limit
                        self.problem.reset(scenario)
                except InputError as error:
                    last = error
                    continue
                if not is_checked or sampler.without_overvoltage([last := scenario], left_out):
                    return scenario
            if isinstance(last, InputError):
                raise last
            return last  # it is over voltage, as its reset will say

        return draw

    def _frozen(self, split: Split, size: int, draw: str) -> list[Scenario]:
        frozen = self._sets.frozen(self.task.k, split, size)
        others = [faults for faults in frozen if faults not in self._held_out]
        return self.problem.sampler.scenario_set(others or frozen, draw, size)


_ALL_HELD_OUT = (
    f"{MAX_DRAWS} training scenarios in a row had fault sets that are held out for testing; draw "
    "more kinds of faults, or set protocol: paper to train on the test faults too"
)
