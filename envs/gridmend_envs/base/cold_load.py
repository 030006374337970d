"""The prior of cold load pickup (CLPU), which draws the scenarios and which agents are told."""

from typing import NamedTuple


class ColdLoadPrior(NamedTuple):
    """The CLPU prior: a re-energised bus draws 1 + level × noise times its former load.

    The level is uniform from 0 to `max_excess`, and the same at every bus of a scenario. The noise
    is log-normal, with `sigma` for its logarithm, and independent from bus to bus.
    """

    max_excess: float
    sigma: float
