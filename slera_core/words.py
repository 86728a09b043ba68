"""Figures as a planner reads them."""

import re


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


_ON_FOOT = [
    (re.compile(pattern), walking)
    for pattern, walking in (
        (r"\bdrive(?= (to|on)\b)|(?<=can )drive\b", "walk"),
        (r"\bdriving(?= to\b)", "walking"),
        (r"(?<=be )driven\b", "walked"),
        (r"\bDrivers(?= follow)", "Walkers"),
        (r"(?<=Selfish )drivers", "walkers"),
        (r"(?<=^Sort the )traffic", "walkers"),
        (r"^Cars(?= bound)", "People"),
        (r"(?<=last )car\b", "person"),
        (r"on the largest roads, at least \d+ m", "on any way that leads 100 m"),
        (r"People travel 1 to a vehicle, and leave", "People leave"),
        (r", parking and check-in, and people without a car", " and those who cannot walk"),
    )
]


def for_walkers(text: str) -> str:
    """One of SLERA's own sentences, as it reads where people go on foot."""
    for pattern, walking in _ON_FOOT:
        text = pattern.sub(walking, text)
    return text
