"""The random numbers behind sampled scenarios, drawn by id or, as formats 1 and 2 did, by position."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from slera_core.case.model import Links, Nodes, Zones, whole_rows
from slera_core.case.roads import road_ids
from slera_core.case.sampling import Damage

Hits = Iterator[tuple[int, np.ndarray]]
"""The scenarios in which a rule of damage strikes, each with the links that it hits."""


@dataclass(frozen=True)
class DiceById:
    """A number depends on the seed, the scenario and the id of its zone or road, so no edit disturbs another's."""

    seed: int
    count: int

    def noise(self, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
        """Return numbers from −1 to 1: a column that all zones share, and a column for each zone."""
        return 2 * self._uniform("shared", [""]) - 1, 2 * self._uniform("zone", zones.ids) - 1

    def whole_people(self, people: np.ndarray, zones: Zones) -> np.ndarray:
        """Round up or down at random, so that many tiny zones do not all round to nothing."""
        return np.floor(people + self._uniform("rounding", zones.ids))

    def surges(self, rule: int, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each scenario, a number from 0 to 1 and the position of a zone."""
        chances = self._uniform(f"surge {rule}", [""])[:, 0]
        return chances, self._uniform(f"centre {rule}", zones.ids).argmin(axis=1)

    def hits(self, number: int, rule: Damage, at_risk: np.ndarray, nodes: Nodes, links: Links) -> Hits:
        struck = np.flatnonzero(self._uniform(f"damage {number}", [""])[:, 0] < rule.probability)
        roads, road_of_link = np.unique(road_ids(nodes, links, at_risk), return_inverse=True)
        keys = _keys(roads.tolist())
        streams = self._streams(f"roads {number}")
        for scenario in struck.tolist():
            luck = _uniform(streams[scenario] ^ keys)
            unlucky = np.argsort(luck, kind="stable")[: rule.count]
            yield scenario, at_risk[np.isin(road_of_link, unlucky)]

    def _uniform(self, purpose: str, ids: Iterable[str]) -> np.ndarray:
        """A row for each scenario, and a column for each id."""
        return _uniform(self._streams(purpose)[:, None] ^ _keys(ids))

    def _streams(self, purpose: str) -> np.ndarray:
        return _mixed(_keys([f"{self.seed} {purpose}"]) + np.arange(self.count, dtype=np.uint64))


@dataclass(frozen=True)
class DiceByPosition:
    """The same for cases of formats 1 and 2. Only uniform draws are used, which NumPy keeps stable between versions."""

    seed: int
    count: int

    def noise(self, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
        noise = np.random.default_rng([self.seed, 0]).random((self.count, len(zones) + 1)) * 2 - 1
        return noise[:, :1], noise[:, 1:]

    def whole_people(self, people: np.ndarray, zones: Zones) -> np.ndarray:
        return whole_rows(people)

    def surges(self, rule: int, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
        chances, places = np.random.default_rng([self.seed, 1, rule]).random((self.count, 2)).T
        return chances, (places * len(zones)).astype(int)

    def hits(self, number: int, rule: Damage, at_risk: np.ndarray, nodes: Nodes, links: Links) -> Hits:
        random = np.random.default_rng([self.seed, 2, number])
        road_of_link = _roads_in_order_of_nodes(nodes, links, at_risk)
        for scenario in range(self.count):
            if random.random() >= rule.probability:
                continue
            if rule.count is None:
                yield scenario, at_risk
            else:
                unlucky = np.argsort(random.random(road_of_link.max() + 1))[: rule.count]
                yield scenario, at_risk[np.isin(road_of_link, unlucky)]


Dice = DiceById | DiceByPosition


def _keys(ids: Iterable[str]) -> np.ndarray:
    digests = b"".join(hashlib.blake2b(name.encode(), digest_size=8).digest() for name in ids)
    return np.frombuffer(digests, "<u8").astype(np.uint64)


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014). NumPy has no generator with a key per cell."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _uniform(bits: np.ndarray) -> np.ndarray:
    return (_mixed(bits) >> np.uint64(11)) / 2.0**53


def _roads_in_order_of_nodes(nodes: Nodes, links: Links, chosen: np.ndarray) -> np.ndarray:
    """Number each chosen link's road. A road that was split keeps its number, as its two ends are its oldest nodes."""
    road = np.unique(road_ids(nodes, links, chosen), return_inverse=True)[1]
    road_of_end = np.tile(road, 2)
    ends = np.concatenate([links.tail[chosen], links.head[chosen]]).astype(np.int64)
    first_end, second_end = np.full((2, road.max() + 1), len(nodes))
    np.minimum.at(first_end, road_of_end, ends)
    later = ends > first_end[road_of_end]
    np.minimum.at(second_end, road_of_end[later], ends[later])
    second_end = np.where(second_end == len(nodes), first_end, second_end)  # a loop has only one
    return np.unique(first_end * 2**31 + second_end, return_inverse=True)[1][road]
