"""When people leave home."""

from dataclasses import dataclass

import numpy as np

from slera_core.case.model import Case
from slera_core.options import Checks

CURVES = ("rayleigh", "even")
FLOW_FACTOR = 0.9


@dataclass(frozen=True)
class Timing:
    """What a replay assumes."""

    window: float
    curve: str = "rayleigh"
    flow_factor: float = FLOW_FACTOR
    spillback: bool = True

    def __post_init__(self) -> None:
        checks = Checks("Clearance")
        checks.number("departure_minutes", self.window, 0)
        checks.number("flow_factor", self.flow_factor, 0.01, 2)
        checks.choice("curve", self.curve, CURVES)
        checks.finish()

    def leaving(self, share: np.ndarray) -> np.ndarray:
        """The minute by which that share has left."""
        if self.curve == "even":
            return self.window * share
        # A Rayleigh curve cut off at three times its scale, so that it ends with the window.
        return self.window * np.sqrt(-2 * np.log1p(share * np.expm1(-4.5))) / 3

    def mean_waits(self, levels: np.ndarray) -> np.ndarray:
        """Of people who are let through at a rate that would take each of these many minutes to serve them all."""
        share = (np.arange(400) + 0.5) / 400
        ahead = self.leaving(share) - levels[:, None] * share
        return (np.maximum.accumulate(ahead, axis=1) - ahead).mean(axis=1)

    def people_a_minute(self, case: Case, factors: np.ndarray) -> np.ndarray:
        """What each link lets through, given its capacity factors."""
        return case.links.vehicles_per_hour * factors * case.people_per_vehicle * self.flow_factor / 60
