"""A one-step rule: try every tie, and close the one that serves the most at once."""

import numpy as np

from gridmend_agents.protocol import Actions, Agent, View
from gridmend_envs.grid.network import Floats
from gridmend_envs.pickup.simulator import State


class Greedy(Agent):
    """It waits if nothing gains. With capacitors it tries each tie at zero and at full output."""

    def act(self, view: View) -> Actions:
        ties, commands = zip(*(self._choose(state) for state in view._states), strict=True)
        return {"tie": np.array(ties), "var": np.array(commands)} if self.hybrid else np.array(ties)

    def _choose(self, state: State) -> tuple[int, Floats | None]:
        simulator = self._simulator
        held: Floats | None = None
        commands: list[Floats | None] = [None]
        if self.hybrid:
            held = (state.var_kvar[simulator.capacitors] / simulator.rating_kvar).clip(-1, 1)
            commands = [np.zeros_like(held), np.ones_like(held)]
        best, best_kw = (0, held), state.served_kw
        for action in np.flatnonzero(state.allowed).tolist():
            for command in commands:
                after = simulator.step(state, action, command)
                if after is not None and after.served_kw > best_kw:
                    best, best_kw = (action, command), after.served_kw
        return best
