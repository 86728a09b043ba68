"""Names that a planner knows, for places that have only a position or a code."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.importers.geo import Metres
from slera_core.importers.osm.data import Feature, Wanted
from slera_core.importers.report import Spot, people_text
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, texts
from slera_core.tables.table import folded
from slera_core.tables.text import printable

_RANKS = ("country", "state", "island", "city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet")
LOCALITIES = _RANKS[3:]
TAGS: Wanted = {"place": _RANKS}
STREET_METRES, LOCALITY_METRES = 500, 5000
_MACHINE_ID = re.compile(r"(node|way|relation)[/-]\d+|[0-9a-f-]{12,}|[hz]\d+|r\d+c\d+|", re.I)
_GENERIC = {
    *("", "road", "roads", "map", "data", "osm", "export", "extract", "network", "net", "streets", "area", "planet"),
    *("interpreter", "download", "downloads", "desktop", "documents", "tmp", "temp", "input", "files", "latest"),
}


class _Nearest:
    def __init__(self, lon_lat: np.ndarray, names: Sequence[str], metres: Metres, within: float) -> None:
        self._tree, self._names = KDTree(metres(lon_lat), balanced_tree=False), texts([*names, ""])
        self._metres, self._within = metres, within

    def __call__(self, lon_lat: np.ndarray) -> np.ndarray:
        names, placed = texts([""] * len(lon_lat)), np.isfinite(lon_lat).all(axis=1)
        names[placed] = self._names[
            self._tree.query(self._metres(lon_lat[placed]), distance_upper_bound=self._within)[1]
        ]
        return names


def _lon_lat(places: Places) -> np.ndarray:
    return shapely.bounds(shapely.point_on_surface(places.shapes))[:, :2]


def settlements(features: list[Feature]) -> list[Feature]:
    return [f for f in features if f.tags.get("place") in _RANKS and f.tags.get("name") and not f.shape.area]


class Gazetteer:
    def __init__(self, roads: Roads, features: list[Feature], metres: Metres) -> None:
        self._roads, self._metres = roads, metres
        localities = [f for f in settlements(features) if f.tags["place"] in LOCALITIES]
        places = shapely.get_coordinates([f.shape for f in localities])
        self._locality = _Nearest(places, [printable(f.tags["name"]) for f in localities], metres, LOCALITY_METRES)

    @cached_property
    def _street(self) -> _Nearest:
        roads, kinds = self._roads, self._roads.kinds
        links = np.flatnonzero((kinds.name != "") & (kinds.name != "access road") & (kinds.structure == ""))
        parts = np.clip(roads.metres[links] // 100, 1, 200).astype(int)
        row = np.repeat(np.arange(len(links)), parts)
        share = ((np.arange(len(row)) - np.searchsorted(row, row) + 0.5) / parts[row])[:, None]
        tail, head = roads.lon_lat[roads.ends[links[row]].T]
        return _Nearest(tail + share * (head - tail), kinds.name[links[row]].tolist(), self._metres, STREET_METRES)

    def addresses(self, lon_lat: np.ndarray) -> list[str]:
        """Such as "Mill Lane, Hightown", or as much of that as is known."""
        pairs = zip(self._street(lon_lat), self._locality(lon_lat), strict=True)
        return [", ".join(dict.fromkeys(filter(None, pair))) for pair in pairs]

    def labels(self, places: Places) -> list[str]:
        """The name with the street; or the planner's own id; or the street alone; or else the position."""
        lon_lat, labels = _lon_lat(places), []
        for id_, name, address, (lon, lat) in zip(
            places.ids, places.names, self.addresses(lon_lat), lon_lat, strict=True
        ):
            label = name or ("" if _MACHINE_ID.fullmatch(id_) else id_)
            label = f"No. {label}" if label.isdigit() else label
            if not label:
                labels.append(f"Near {address}" if address else f"At {lat:.3f}, {lon:.3f}" if lon == lon else "Unnamed")
            elif address and address not in label and not (label == id_ and label.isalpha()):
                labels.append(f"{label} ({address})")
            else:
                labels.append(label)
        return labels

    def spots(self, places: Places, notes: Sequence[str]) -> list[Spot]:
        rows = zip(self.labels(places), notes, _lon_lat(places).tolist(), strict=True)
        return [Spot(f"{label}: {note}", *at) for label, note, at in rows]

    def gathered(self, places: Places) -> list[tuple[str, float, list[float]]]:
        """A label, its people and a position, with neighbours who share a label as one. The most people come first."""
        people: Counter[str] = Counter()
        where: dict[str, list[float]] = {}
        for label, count, at in zip(self.labels(places), places.count.tolist(), _lon_lat(places).tolist(), strict=True):
            people[label] += count
            where.setdefault(label, at)
        return [(label, count, where[label]) for label, count in people.most_common()]

    def people_spots(self, places: Places) -> list[Spot]:
        return [Spot(f"{label}: {people_text(count)}", *at) for label, count, at in self.gathered(places)]

    def zone_names(self, cells: Places, zone: np.ndarray) -> np.ndarray:
        """After the largest cell, if that has a name; otherwise after the street on which most people live."""
        votes: dict[int, Counter[str]] = defaultdict(Counter)
        for zone_number, name, address, people in zip(
            zone.tolist(), cells.names, self.addresses(_lon_lat(cells)), cells.count.tolist(), strict=True
        ):
            votes[zone_number][name or (f"Around {address}" if address else "")] += people
        sizes, given = np.bincount(zone), set(cells.names)
        names = [next((name for name, _ in votes[z].most_common() if name), "") for z in range(len(sizes))]
        return texts([f"{n} and nearby" if n and n in given and sizes[z] > 1 else n for z, n in enumerate(names)])

    def site_names(self, sites: Places, kinds: Sequence[str]) -> np.ndarray:
        """A site with no name and no id of the planner's own is called after its kind and its street."""
        streets, names = self._street(_lon_lat(sites)), sites.names.copy()
        for row, (id_, kind) in enumerate(zip(sites.ids, kinds, strict=True)):
            if not names[row] and _MACHINE_ID.fullmatch(id_) and (streets[row] or not re.fullmatch(r"h\d+", id_)):
                names[row] = ", ".join(filter(None, [kind.replace("_", " ").capitalize() or "Site", streets[row]]))
        return names


def _from_path(text: str) -> str:
    """Nothing if the text does not look like a place's name."""
    words = re.sub(r"[-_ ]*(latest|net|\(\d+\)|\d{6,8})$", "", text.split(".")[0])
    words = re.sub(r"[-_]+", " ", words).strip()
    if folded(words) in _GENERIC or re.search(r"\d", words) or len(words) < 3 or words.lower().startswith("tmp"):
        return ""
    return words.title() if words.islower() else words


def case_name(path: Path | None, roads: Roads, features: list[Feature], area: shapely.Geometry | None) -> str:
    """The place that the file is named after, the main place on its map, or failing those its main street."""
    stem = _from_path(path.name) if path else ""
    covered = shapely.box(*roads.bounds) if area is None else area
    places = [f for f in settlements(features) if covered.intersects(f.shape)]
    places.sort(key=lambda f: (_RANKS.index(f.tags["place"]), -len(f.tags.get("population", ""))))
    if stem and area is None and (namesakes := [f for f in places if folded(stem) in folded(f.tags["name"])]):
        return printable(namesakes[0].tags["name"])
    if stem and area is None:
        return stem
    if towns := [f for f in places if f.tags["place"] in LOCALITIES]:
        alone = len(towns) == 1 or towns[1].tags["place"] != towns[0].tags["place"]
        return printable(towns[0].tags["name"]) + ("" if alone else " and around")
    if named := stem or (_from_path(path.resolve().parent.name) if path else ""):
        return named if area is None else f"Part of {named}"
    length: Counter[str] = Counter()
    for link in (link for link in roads.links if link.kind.name and not link.kind.lane and link.metres > 0):
        length[link.kind.name] += round(link.metres * link.kind.vehicles_per_hour)
    lon, lat = np.median(roads.lon_lat, axis=0)
    return f"Around {length.most_common(1)[0][0]}" if length else f"Area at {lat:.2f}, {(lon + 180) % 360 - 180:.2f}"
