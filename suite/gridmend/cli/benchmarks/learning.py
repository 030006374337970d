"""What the environment costs a learner, and what a trained policy costs its user."""

import time
from collections.abc import Callable
from typing import Any

from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import decide, play
from gridmend.tasks.task import Task
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.protocol import Agent
from gridmend_agents.registry import agent_class
from gridmend_agents.settings import default_settings
from gridmend_agents.training import Training
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.readers import load_feeder


class _TimedTraining(Training):
    env_s = 0.0

    def make_vector(self, *arguments: Any, **options: Any) -> Any:
        env = super().make_vector(*arguments, **options)
        env.step, env.reset = self._clocked(env.step), self._clocked(env.reset)
        return env

    def _clocked(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            started = time.perf_counter()
            result = method(*arguments, **options)
            self.env_s += time.perf_counter() - started
            return result

        return call


def _built(name: str, problem: Problem, **settings: Any) -> Agent:
    cls = agent_class(name)
    return cls(problem.spec(), default_settings(cls, problem.name, **settings), 0)


def learning(scale: float) -> Results:
    """Measure the environment's share of training time, and a policy's decisions."""
    feeder = load_feeder("bw33")
    problem = PlainProblem(feeder)
    task = Task.on(problem, 5)
    experts, scenarios = ExpertPlans(problem), Scenarios(problem, task)
    starts = [problem.reset(f) for f in distinct_scenarios(feeder, 5, scaled(1000, scale))]

    def trained(name: str, **settings: Any) -> tuple[Agent, float]:
        agent = _built(name, problem, **settings)
        observe, draw = problem.observer(agent.observation), scenarios.training(0)
        meter = BudgetMeter(scaled(2000, scale))
        training = _TimedTraining(problem, experts.plan, observe, meter, draw, UsageCounter())
        _, seconds = timed(agent.learn, training)
        return agent, training.env_s / seconds

    bc, _ = trained("bc", updates=scaled(1000, scale))
    for name in ("dqn", "a2c"):
        yield Figure(f"the environment's share of a {name} run", trained(name)[1], "at most", 0.15)

    def one_by_one() -> None:
        for start in starts:
            play(experts, bc, [start])

    batched = Timing("scoring bc, batched", [timed(play, experts, bc, starts)[1] for _ in range(3)])
    single = Timing("scoring bc, one call a step", [timed(one_by_one)[1] for _ in range(3)])
    yield from (batched, single)
    yield Figure("scoring: one call a step / batched", single.mean / batched.mean, "at least", 5)

    episodes = play(experts, bc, starts)
    problem.scoring.measures(episodes[0])
    yield Timing(
        "the AC check of one state", [timed(problem.scoring.measures, e)[1] for e in episodes]
    )

    for name, agent in (("bc", bc), ("graph", _built("graph-shipped", problem))):
        decide(experts, agent, [problem.reset((2,))], 0, UsageCounter())
        seconds = [timed(decide, experts, agent, [start], 0, UsageCounter())[1] for start in starts]
        yield Timing(f"bw33 N-5 {name}, one decision", seconds)
