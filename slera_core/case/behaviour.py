"""What a replay assumes of people and roads."""

from dataclasses import dataclass

import numpy as np

from slera_core.options import Checks

RAYLEIGH, EVEN = CURVES = ("rayleigh", "even")
WAIT_SAMPLES = 400


@dataclass(frozen=True)
class Behaviour:
    """When people set out and how traffic flows. It is saved with the case, and changes no order."""

    departure_minutes: float | None = None
    """Everyone sets out within this time. None stands for the case's own window."""
    curve: str = RAYLEIGH
    """Whether they leave slowly at first and then in a rush, or evenly."""
    flow_factor: float = 0.9
    """The share of its capacity that a road reaches."""
    spillback: bool = True
    """Whether a queue fills its road and blocks the roads behind it."""

    def __post_init__(self) -> None:
        checks = Checks("Clearance")
        if self.departure_minutes is not None:
            checks.number("departure_minutes", self.departure_minutes, 0)
        checks.number("flow_factor", self.flow_factor, 0.01, 2)
        checks.choice("curve", self.curve, CURVES)
        checks.require(self.spillback in (True, False), "spillback", self.spillback, "true or false")
        checks.finish()

    @property
    def window(self) -> float:
        """The departure minutes, which `Case.behaviour_with` has filled in."""
        assert self.departure_minutes is not None
        return self.departure_minutes

    @property
    def plain_values(self) -> tuple[float, str, float, bool]:
        """What a code is made from, so that 60 and 60.0 give the same."""
        return float(self.window), self.curve, float(self.flow_factor), bool(self.spillback)

    def leaving(self, share: np.ndarray) -> np.ndarray:
        """Return the minute by which each share of the people has set out."""
        if self.curve == EVEN:
            return self.window * share
        # A Rayleigh curve cut off at three times its scale, so that it ends with the window.
        return self.window * np.sqrt(-2 * np.log1p(share * np.expm1(-4.5))) / 3

    def mean_waits(self, levels: np.ndarray) -> np.ndarray:
        """Return the mean wait in minutes at a gate that takes each of `levels`, in minutes, to let all through."""
        share = (np.arange(WAIT_SAMPLES) + 0.5) / WAIT_SAMPLES
        ahead_of_gate = self.leaving(share) - levels[:, None] * share
        return (np.maximum.accumulate(ahead_of_gate, axis=1) - ahead_of_gate).mean(axis=1)
