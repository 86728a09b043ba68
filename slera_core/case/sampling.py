"""How scenarios are drawn where a case does not list them."""

from dataclasses import dataclass

from slera_core import limits
from slera_core.options import Checks

BY_ID, BY_POSITION = DRAWS = ("id", "position")


def _check_ids(checks: Checks, name: str, ids: object) -> None:
    checks.require(isinstance(ids, tuple) and all(isinstance(i, str) for i in ids), name, ids, "a list of quoted ids")


@dataclass(frozen=True, kw_only=True)
class Surge:
    """With some probability, a region sends `factor` times its people."""

    probability: float = 0.1
    factor: float = 2.0
    zones: tuple[str, ...] = ()
    """The region. If empty, it is the `share` of all zones nearest to one drawn at random."""
    share: float = 0.25

    def __post_init__(self) -> None:
        checks = Checks("Surge")
        checks.number("probability", self.probability, 0, 1)
        checks.number("factor", self.factor, 0, 1000)
        checks.number("share", self.share, 0, 1)
        _check_ids(checks, "zones", self.zones)
        checks.finish()


@dataclass(frozen=True, kw_only=True)
class Damage:
    """With some probability, links keep only `capacity_factor` of their capacity; 0 closes them."""

    probability: float = 0.1
    capacity_factor: float = 0.5
    links: tuple[str, ...] = ()
    """The links at risk. If empty, all are."""
    count: int | None = None
    """How many of them are hit, at random and in both directions. If None, all are hit together."""

    def __post_init__(self) -> None:
        checks = Checks("Damage")
        checks.number("probability", self.probability, 0, 1)
        checks.number("capacity_factor", self.capacity_factor, 0, 1)
        if self.count is not None:
            checks.number("count", self.count, 1, whole=True)
        _check_ids(checks, "links", self.links)
        checks.finish()


@dataclass(frozen=True, kw_only=True)
class Harm:
    """In what share of scenarios, what share of the roads in the hazard area keep what share of their capacity."""

    probability: float = 0.2
    share: float = 0.3
    factor: float = 0.5

    def __post_init__(self) -> None:
        checks = Checks("Harm")
        for name, value in vars(self).items():
            checks.number(name, value, 0, 1)
        checks.finish()

    def count(self, roads: int) -> int:
        return max(round(self.share * roads), 1)


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Each zone sends people × (1 + spread × (common × U + (1 − common) × U_zone)), each U uniform on ±1."""

    count: int = 20
    seed: int = 0
    spread: float = 0.3
    common: float = 0.0
    surges: tuple[Surge, ...] = ()
    damage: tuple[Damage, ...] = ()
    probabilities: tuple[float, ...] = ()
    """One for each scenario. If empty, all are equally likely."""
    draws: str = BY_ID
    """Whether random numbers go with the ids of zones and roads, or with their positions, as in formats 1 and 2."""

    def __post_init__(self) -> None:
        checks = Checks("Sampling")
        checks.number("count", self.count, 1, limits.SCENARIOS, whole=True)
        checks.number("seed", self.seed, 0, whole=True)
        checks.number("spread", self.spread, 0, 1)
        checks.number("common", self.common, 0, 1)
        checks.choice("draws", self.draws, DRAWS)
        for name, rules, kind in (("surges", self.surges, Surge), ("damage", self.damage, Damage)):
            holds = isinstance(rules, tuple) and all(isinstance(rule, kind) for rule in rules)
            checks.require(holds, name, rules, f"a list of {kind.__name__} tables")
        given = self.probabilities
        checks.require(
            given == ()
            or (
                isinstance(given, tuple)
                and len(given) == self.count
                and all(isinstance(p, int | float) and 0 <= p <= 1 for p in given)
                and abs(sum(given) - 1) < 1e-6
            ),
            "probabilities",
            given,
            "one number for each scenario, summing to 1",
        )
        checks.finish()
