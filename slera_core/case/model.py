"""The frozen case. Tables are columns of equal length, and refer to each other's rows by position."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from slera_core.case.behaviour import Behaviour
from slera_core.case.measures import Measures
from slera_core.case.notes import Note
from slera_core.case.order_options import OrderOptions
from slera_core.case.sampling import Harm, Sampling
from slera_core.case.sentences import as_note
from slera_core.settings import Settings
from slera_core.words import DRIVING, WALKING, Travel

CANDIDATE, PINNED, EXCLUDED = STATUSES = ("candidate", "open", "closed")
BRIDGE, TUNNEL, MOTORWAY = STRUCTURES = ("bridge", "tunnel", "motorway")
WATER, RIVER, TOWN, VILLAGE = FEATURE_KINDS = ("water", "river", "town", "village")
CAR, FOOT = MODES = ("car", "foot")
LONGEST_SHOWN_ID = 10

LinkFactors = tuple[tuple[int, float], ...]
"""One scenario's damage: (link position, capacity factor), sorted."""
Ban = tuple[int, ...]
"""Two or more links, by position, that no route may take one after the other."""


def digest(*parts: object) -> str:
    """A key made from content."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + part.astype(float).tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()


def whole_rows(people: np.ndarray) -> np.ndarray:
    """Whole numbers in which each row keeps its total, so that many tiny zones do not all round to nothing."""
    return np.diff(np.rint(np.cumsum(people, axis=-1)), prepend=0, axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    ids: tuple[str, ...]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<{len(self)} {type(self).__name__.lower()}>"

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.ids)}

    @cached_property
    def fingerprint(self) -> str:
        return digest(*(getattr(self, column.name) for column in fields(self)))


@dataclass(frozen=True, eq=False, repr=False)
class _Named(Columns):
    names: tuple[str, ...]

    def label_of(self, id_: str) -> str:
        return self.labels[self.position[id_]]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What a reader is shown: the name, with a short id or a number too where names repeat."""
        counts, seen, labels = Counter(self.names), Counter[str](), []
        for id_, name in zip(self.ids, self.names, strict=True):
            seen[name] += 1
            mark = id_ if len(id_) <= LONGEST_SHOWN_ID else f"no. {seen[name]}"
            labels.append((name if counts[name] == 1 else f"{name} ({mark})") if name else id_)
        return tuple(labels)


@dataclass(frozen=True, eq=False, repr=False)
class Nodes(Columns):
    lon: np.ndarray
    lat: np.ndarray
    through: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Links(_Named):
    tail: np.ndarray
    head: np.ndarray
    minutes: np.ndarray
    vehicles_per_hour: np.ndarray
    metres: np.ndarray
    """NaN where unknown."""
    gamma: np.ndarray
    """NaN where the case's own applies; `beta` likewise."""
    beta: np.ndarray
    closed: np.ndarray
    geometry: tuple[str, ...]
    """WKT, or empty for a straight line."""
    caution: tuple[str, ...]
    """Why the road may not be passable, such as "ford". Orders that use it say so."""
    structure: tuple[str, ...]
    """One of STRUCTURES, on which no site can have its entrance; or empty."""
    ref: tuple[str, ...]
    """The road's number, as on signs."""
    roundabout: np.ndarray
    contraflow: np.ndarray
    """Of `vehicles_per_hour`, those gained from reversed lanes; or −1 on a link that is closed to give them."""
    lanes: np.ndarray
    """In its own direction, without any that are reversed. NaN where unknown."""
    width: np.ndarray
    """The metres across which people walk. NaN where unknown."""
    road_class: tuple[str, ...]
    """As its source calls it, such as "primary"; or empty."""
    opposite: tuple[str, ...]
    """The id of the link that runs back along the same road; or empty."""
    part_of: tuple[str, ...]
    """A name that the parts of a split road share, so that they are damaged together; or empty."""

    @cached_property
    def shape_fingerprint(self) -> str:
        return digest(self.tail, self.head, self.minutes, self.geometry)


@dataclass(frozen=True, eq=False, repr=False)
class Zones(_Named):
    node: np.ndarray
    people: np.ndarray
    """Those who need a shelter."""
    others: np.ndarray
    """Those who leave by road and need none."""
    geometry: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Exits(_Named):
    """Where others count as gone. An exit's id is that of its node."""

    node: np.ndarray


NO_EXITS = Exits((), (), np.zeros(0, np.int32))


@dataclass(frozen=True, eq=False, repr=False)
class Shelters(_Named):
    node: np.ndarray
    capacity: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    status: tuple[str, ...]
    estimated: np.ndarray
    """True where the capacity is an estimate."""
    refuge: np.ndarray
    """True for a vertical refuge: a site that the planner holds to be safe though the hazard reaches it."""
    geometry: tuple[str, ...]
    """The outline as WKT, or empty."""
    address: tuple[str, ...]
    excluded_by_hazard: np.ndarray
    """True where the hazard area, not the planner, excluded the site. It is a candidate again once it is clear."""

    def having(self, status: str) -> np.ndarray:
        return np.array([site_status == status for site_status in self.status], bool)


@dataclass(frozen=True, eq=False, repr=False)
class Homes(_Named):
    """Every place where people live, inside the hazard area or not. Those of an estimate have empty ids."""

    lon: np.ndarray
    lat: np.ndarray
    people: np.ndarray
    """Those who need a shelter if all of it must leave."""
    others: np.ndarray
    node: np.ndarray
    """Where it joins the roads, or −1 if none is in reach."""
    metres: np.ndarray
    """To that node."""
    zone: np.ndarray
    """−1 if it is in none: it is safe, or has no road to a site."""
    geometry: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Features(_Named):
    """Water and place names, for maps."""

    kind: tuple[str, ...]
    """One of FEATURE_KINDS."""
    geometry: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Columns):
    probability: np.ndarray
    people: np.ndarray
    """A row for each scenario, a column for each zone."""
    damage: tuple[LinkFactors, ...]
    unplaced: np.ndarray | None = None
    """Like `people`: those who also need a shelter, but for whom no site has room. They are in no plan."""

    @property
    def need(self) -> np.ndarray:
        """Everyone who needs a shelter, with a place or without."""
        return self.people if self.unplaced is None else self.people + self.unplaced


def known_ids(table: Columns | None) -> tuple[str, ...] | None:
    """None where the ids could not be read: blaming every row that names one would bury the real fault."""
    return table.ids if table and any(table.ids) else None


@dataclass(frozen=True)
class Route:
    zone: int
    shelter: int
    links: tuple[int, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """Everything known before a solve. Get one from `load_case` or `import_case`."""

    name: str
    nodes: Nodes
    links: Links
    zones: Zones
    shelters: Shelters
    scenarios: Scenarios
    exits: Exits = NO_EXITS
    people_per_vehicle: float
    window_minutes: float
    bpr_gamma: float = 0.15
    bpr_beta: float = 2.0
    routes: tuple[Route, ...] = field(default=(), repr=False)
    turn_bans: tuple[Ban, ...] = field(default=(), repr=False)
    settings: Settings = field(default_factory=Settings)
    sampling: Sampling | None = None
    sampled: bool = False
    """True if the scenarios were drawn by `sampling`, around the zones' own figures."""
    damage_listed: bool = False
    """True if a sampled case has road damage of the planner's own, which `sampling` did not draw."""
    description: str = ""
    credits: str = ""
    assumptions: tuple[str, ...] = ()
    """Plain sentences, or `Note`s. `notes` has them all as the latter."""
    left_out: float = 0.0
    """People who should evacuate but are in no zone, since the import found no road for them."""
    left_out_places: tuple[tuple[str, float], ...] = field(default=(), repr=False)
    """Where they live, and how many at each place, the largest first."""
    hazard: str = field(default="", repr=False)
    """The hazard area as WKT."""
    homes: Homes | None = None
    homes_within: str = field(default="", repr=False)
    """The area, as WKT, beyond which the case does not know who lives there. Empty if it knows of the whole map."""
    zoning: tuple[str, ...] = field(default=(), repr=False)
    """Those of the plain `assumptions` that no longer hold once the hazard area is drawn anew."""
    harm: Harm = field(default_factory=Harm, repr=False)
    """What a hazard area that is drawn anew does to its roads."""
    features: Features | None = None
    mode: str = CAR
    """On FOOT, a "vehicle" is one person."""
    measures: Measures = field(default_factory=Measures, repr=False)
    behaviour: Behaviour = field(default_factory=Behaviour, repr=False)
    order_options: OrderOptions = field(default_factory=OrderOptions, repr=False)
    warnings: tuple[str, ...] = ()
    """What was guessed or ignored while the files were read."""

    @property
    def on_foot(self) -> bool:
        return self.mode == FOOT

    @property
    def travel(self) -> Travel:
        return WALKING if self.on_foot else DRIVING

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        # A case with no homes does not list the sentences that rest on its hazard area.
        return tuple(
            as_note(text, self.travel, text in self.zoning if self.homes else None) for text in self.assumptions
        )

    def behaviour_with(self, **changes: Any) -> Behaviour:
        """Return the case's behaviour for a replay, with its window filled in and any changes that are not None."""
        behaviour = replace(self.behaviour, **{name: value for name, value in changes.items() if value is not None})
        if behaviour.departure_minutes is None:
            return replace(behaviour, departure_minutes=self.window_minutes)
        return behaviour

    @property
    def standard_behaviour(self) -> Behaviour:
        """The behaviour for which orders are made, whatever a replay may assume."""
        return Behaviour(self.window_minutes)

    def people_a_minute(self, damage: LinkFactors, behaviour: Behaviour) -> np.ndarray:
        """Return what each link lets through in a replay."""
        vehicles_per_hour = self.links.vehicles_per_hour * self.capacity_factors(damage)
        return vehicles_per_hour * self.people_per_vehicle * behaviour.flow_factor / 60

    @cached_property
    def start_minutes(self) -> np.ndarray:
        """Until when each zone is told to wait."""
        given = dict(self.measures.start_minutes)
        return np.array([given.get(zone, 0.0) for zone in self.zones.ids], float)

    @property
    def link_gamma(self) -> np.ndarray:
        return np.where(np.isnan(self.links.gamma), self.bpr_gamma, self.links.gamma)

    @property
    def link_beta(self) -> np.ndarray:
        return np.where(np.isnan(self.links.beta), self.bpr_beta, self.links.beta)

    @property
    def link_capacity_people(self) -> np.ndarray:
        """c: the people an undamaged link carries in the departure window."""
        return self.links.vehicles_per_hour * self.people_per_vehicle * self.window_minutes / 60

    def capacity_factors(self, damage: LinkFactors) -> np.ndarray:
        factors = np.ones(len(self.links))
        for link, factor in damage:
            factors[link] = factor
        return np.where(self.links.closed, 0.0, factors)

    def link_minutes(self, flow: np.ndarray, damage: LinkFactors = ()) -> np.ndarray:
        """Each link's travel time under a flow of people: equation (1)."""
        return self.links.minutes * (1 + self.link_gamma * self.congestion(flow, damage) ** self.link_beta)

    def congestion(self, flow: np.ndarray, damage: LinkFactors = ()) -> np.ndarray:
        """Flow over capacity; 0 on a closed link."""
        capacity = self.link_capacity_people * self.capacity_factors(damage)
        return np.divide(flow, capacity, out=np.zeros(len(flow)), where=capacity > 0)

    @cached_property
    def _has_street_names(self) -> bool:
        return any(self.links.names)

    def road_name(self, link: int) -> str:
        """A link's name. On a schematic network, where no link has one, the nodes it joins."""
        ends = self.nodes.ids[self.links.tail[link]], self.nodes.ids[self.links.head[link]]
        return self.links.names[link] or ("unnamed road" if self._has_street_names else " → ".join(ends))

    @cached_property
    def has_others(self) -> bool:
        return bool(self.zones.others.any())

    def others_with(self, need: np.ndarray) -> np.ndarray:
        """Each zone's others on a day when so many of its people need a shelter: in proportion, if it has any."""
        usual, others = self.zones.people, self.zones.others
        return np.divide(others * need, usual, out=others + np.zeros(need.shape), where=usual > 0)

    @cached_property
    def scenario_others(self) -> np.ndarray:
        """A row for each scenario, a column for each zone."""
        return self.others_with(self.scenarios.need)

    @property
    def everyone(self) -> np.ndarray:
        """All who are on the road, in each scenario."""
        return (self.scenarios.people + self.scenario_others).sum(axis=1)

    @property
    def peak_people(self) -> float:
        return float(self.scenarios.people.sum(axis=1).max())

    @property
    def mean_people(self) -> np.ndarray:
        return self.scenarios.probability @ self.scenarios.people

    @cached_property
    def fingerprint(self) -> str:
        """Equal for cases with equal tables and traffic parameters. `fingerprints.py` says what makes results stale."""
        tables = (self.nodes, self.links, self.zones, self.shelters, self.exits, self.scenarios)
        traffic = np.array([self.people_per_vehicle, self.window_minutes, self.bpr_gamma, self.bpr_beta])
        return digest(*(table.fingerprint for table in tables), traffic, self.routes, self.turn_bans)
