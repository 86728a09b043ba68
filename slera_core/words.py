"""Figures as a planner reads them."""

from typing import NamedTuple


def counted(count: float, thing: str, things: str = "") -> str:
    return f"1 {thing}" if round(count) == 1 else f"{count:,.0f} {things or thing + 's'}"


def duration(minutes: float, *, down: bool = False) -> str:
    """`down` is for a lower bound, which rounding must not raise."""
    if down:
        minutes = int(minutes) if minutes >= 10 else int(10 * minutes) / 10
    if minutes < 9.95:
        return f"{minutes:.1f} min"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours:,} h {rest:02d} min" if hours else f"{rest} min"


class Travel(NamedTuple):
    """The words that differ between a case for cars and one for walkers."""

    go: str
    gone: str
    travellers: str
    traffic: str
    mover: str
    movers: str
    exit_roads: str
    not_timed: str
    """What a replay leaves out, beside other traffic."""


DRIVING = Travel(
    go="drive",
    gone="driven",
    travellers="Drivers",
    traffic="traffic",
    mover="car",
    movers="Cars",
    exit_roads="on the largest roads, at least",
    not_timed="signals, crashes, parking and check-in, and people without a car",
)
WALKING = Travel(
    go="walk",
    gone="walked",
    travellers="Walkers",
    traffic="walkers",
    mover="person",
    movers="People",
    exit_roads="on any way that leads",
    not_timed="signals, crashes and those who cannot walk",
)
