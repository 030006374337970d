"""The Gymnasium environment of the blackout problem."""

from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.switching.env import SwitchEnv


class BlackoutEnv(SwitchEnv):
    """With the substations out, start generators and operate switches. A mistake trips an island.

    It takes `SwitchEnv`'s options.
    """

    problem_class = BlackoutProblem
