"""Places with people or room: cutting them to the hazard area, and grouping them by position."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case.notes import INSIDE_HAZARD, SHELTER_SHARE, Note
from slera_core.errors import refuse
from slera_core.importers.report import ASSUMED, DOUBTFUL, Report, people_text


@dataclass(frozen=True)
class Places:
    """Columns of equal length: zones with their people as `count`, or sites with their capacity."""

    ids: np.ndarray
    names: np.ndarray
    shapes: np.ndarray
    count: np.ndarray
    node: np.ndarray
    """The road node that the user named, or −1."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})


@dataclass(frozen=True)
class Homes(Places):
    """`count` is everyone who leaves."""

    share: np.ndarray
    """Of them, those who need a shelter."""
    row: np.ndarray
    """Its position among all homes."""

    @property
    def need(self) -> np.ndarray:
        return self.count * self.share


def with_share(places: Places, share: float) -> Homes:
    """Where the places tell their others apart already, it is a share of the rest."""
    prior_share = places.share if isinstance(places, Homes) else np.ones(len(places))
    return Homes(
        places.ids, places.names, places.shapes, places.count, places.node, prior_share * share, np.arange(len(places))
    )


def texts(values: Sequence[str]) -> np.ndarray:
    return np.array(values, object)


def within_hazard(zones: Homes, hazard: shapely.Geometry, report: Report) -> Homes:
    """A zone that is partly inside sends that share of its people."""
    inside, everyone = zones[shapely.intersects(hazard, zones.shapes)], zones.count.sum()
    whole = shapely.area(inside.shapes)
    cut = (whole > 0) & ~shapely.covers(hazard, inside.shapes)
    shapes, share = inside.shapes.copy(), np.ones(len(inside))
    shapes[cut] = shapely.buffer(shapely.intersection(shapes[cut], hazard), 0)
    share[cut] = shapely.area(shapes[cut]) / whole[cut]
    inside = replace(inside, shapes=shapes, count=inside.count * share)[share > 0]
    note_inside(inside, everyone, int(cut.sum()), report)
    return inside


def note_inside(inside: Homes, everyone: float, cut: int, report: Report) -> None:
    if inside.count.sum() < 1:
        raise refuse("The hazard area", "nobody lives inside it", "Check that it covers some of the zones")
    report.add(ASSUMED, Note.of(INSIDE_HAZARD, inside=inside.count.sum(), everyone=everyone, zones_cut=cut), weight=0.8)


def note_share(homes: Homes, report: Report) -> None:
    need, everyone = homes.need.sum(), homes.count.sum()
    note = Note.of(SHELTER_SHARE, percent=100 * need / everyone, need=need, others=everyone - need)
    report.add(ASSUMED, note, weight=0.5)


def over_roads(cells: Places, land: shapely.Geometry, report: Report) -> Places:
    """A raster runs on beyond the roads, and with no hazard area only they can say whom the plan is for."""
    inside = shapely.intersects(land, cells.shapes)
    if not inside.any():
        raise refuse("The zones", "the raster has no people over the roads", "Check that both cover one place")
    if (beyond := cells.count[~inside].sum()) >= 1:
        text = (
            f"The raster's {people_text(cells.count[inside].sum())} over the roads are planned for, but not the "
            f"{beyond:,.0f} who live just beyond their edge. If those must leave too, import wider roads."
        )
        report.add(DOUBTFUL, text, weight=beyond)
    return cells[inside]


def clusters(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """A cluster number for each point: halve the most spread-out cluster until there are enough, then k-means."""

    def spread(members: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        moments = weights[members] @ offsets**2
        upper = offsets[:, moments.argmax()] > 0
        return float(moments.sum()) if 0 < upper.sum() < len(upper) else 0.0, members, upper

    parts = [spread(np.arange(len(points)))]
    while len(parts) < count and max(part[0] for part in parts) > 0:
        _, members, upper = parts.pop(int(np.argmax([part[0] for part in parts])))
        parts += [spread(members[upper]), spread(members[~upper])]
    label = np.empty(len(points), int)
    for number, (_, members, _) in enumerate(parts):
        label[members] = number
    for _ in range(8):
        middles = np.column_stack(
            [np.bincount(label, weights * axis) / np.bincount(label, weights) for axis in points.T]
        )
        moved = KDTree(middles).query(points)[1]
        if len(np.unique(moved)) < len(parts):
            break
        label = moved
    return label
