"""The agent's read-only view of the grid in the paper's problems."""

from gridmend_envs.base.view import GridView, read_only
from gridmend_envs.grid.network import Floats
from gridmend_envs.pickup.simulator import Simulator, State


class PickupView(GridView[State]):
    """A state of the paper's problems. Nothing is hidden, so a trial equals the step."""

    __slots__ = ()
    _simulator: Simulator

    @property
    def load_kw(self) -> Floats:
        return read_only(self._simulator.network.given_kw)

    @property
    def load_kvar(self) -> Floats:
        return read_only(self._simulator.network.q_kvar)

    @property
    def voltages_pu(self) -> Floats:
        return read_only(self._simulator.voltages_pu(self._state))

    @property
    def var(self) -> Floats:
        """Each capacitor's output, as a share of its rating."""
        return read_only(self._simulator.var_shares(self._state))
