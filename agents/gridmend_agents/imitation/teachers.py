"""Who labels the states of a training episode: the expert, or the belief planner."""

from typing import Literal

from gridmend_agents.rules.belief import BeliefPlanner
from gridmend_agents.settings import default_settings
from gridmend_agents.training import TrainingEpisode
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.errors import InputError

Labels = Literal["expert", "belief"]


class Teacher:
    """The expert, who knows the cold load, on one episode."""

    def __init__(self, episode: TrainingEpisode) -> None:
        self.episode = episode

    def label(self) -> int:
        """Return the action that it would take now."""
        return int(self.episode.expert_action())

    def step(self, action: int) -> None:
        """Take an action in the episode, its own or the pupil's."""
        self.episode.step(action)


class BeliefTeacher(Teacher):
    """The belief planner, who knows only what the episode has shown."""

    def __init__(self, episode: TrainingEpisode, planner: BeliefPlanner) -> None:
        super().__init__(episode)
        self._planner, self._history = planner, planner.new_history(episode.grid)

    def label(self) -> int:
        return self._planner.next_action(self.episode.grid, self._history)

    def step(self, action: int) -> None:
        self._history.took(action)
        super().step(action)


def belief_planner(problem_spec: ProblemSpec, seed: int) -> BeliefPlanner:
    """Return the `belief` rule at its defaults, or raise InputError if it does not suit."""
    if problem_spec.problem not in BeliefPlanner.problems:
        raise InputError(f"the {problem_spec.problem} problem has no belief labels; use expert")
    settings = default_settings(BeliefPlanner, problem_spec.problem, problem_spec.load_error)
    return BeliefPlanner(problem_spec, settings, seed)
