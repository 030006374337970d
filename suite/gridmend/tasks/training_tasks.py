"""The tasks that a sweep's `train_on` names, on which a run trains in place of its own."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.task import Task
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.multi_feeder import FeederTraining
from gridmend_agents.training import Draw, Training
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.grid.feeder import Feeder


class TrainingTask(NamedTuple):
    """A feeder to train on, with its rules, and the numbers of faults to draw from."""

    feeder: Feeder
    task: Task
    ks: tuple[int, ...]

    def training(
        self, seed: int, parts: Sequence[str], usage: UsageCounter, meter: BudgetMeter, like: Feeder
    ) -> tuple[FeederTraining, Scenarios]:
        """Return its training, with rewards as on a feeder `like` this, and its scenarios."""
        problem = self.task.build(self.feeder)
        scenarios = Scenarios(problem, self.task)
        draw, observe = self._draw(scenarios, seed), problem.observer(parts)
        training = Training(problem, problem.expert.plan, observe, meter, draw, usage)
        scale = abs(like.load_kw / self.feeder.load_kw) if self.feeder.load_kw else 1.0
        return FeederTraining(training, problem.steps, scale), scenarios

    def _draw(self, scenarios: Scenarios, seed: int) -> Draw:
        stream = random.Random(f"{seed} {self.task.id}")  # or feeders would share their draws
        draw = scenarios.training(int(stream.random() * 2**53))
        return lambda k, function=None: draw(
            k or self.ks[int(stream.random() * len(self.ks))], function
        )
