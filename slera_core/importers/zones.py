"""Who evacuates: from a file, cut to the hazard area, and merged."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.errors import listed, refuse
from slera_core.importers.geo import Metres, centres
from slera_core.importers.layers import Layer
from slera_core.importers.report import ASSUMED, DROPPED, Report, Spot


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

    def spots(self, notes: list[str]) -> list[Spot]:
        labels = [f"{id_} ({name})" if name else id_ for id_, name in zip(self.ids, self.names, strict=True)]
        points = shapely.bounds(shapely.point_on_surface(self.shapes))[:, :2].tolist()
        return [Spot(f"{label}: {note}", *at) for label, note, at in zip(labels, notes, points, strict=True)]

    def people_spots(self) -> list[Spot]:
        return self.spots([people_text(count) for count in self.count])


def people_text(count: float) -> str:
    return "under 1 person" if count < 0.95 else "1 person" if count < 1.5 else f"{count:,.0f} people"


def texts(values: list[str] | tuple[str, ...]) -> np.ndarray:
    return np.array(values, object)


def zones_from(layer: Layer, report: Report) -> Places:
    table, column = layer.table, layer.column("people")
    if column is None and layer.options.count is None:
        table.fault(
            None, f"no column of people was found among {listed(table.header, 12)}", "Choose it with --zones-people"
        )
    people = table.numbers(column, count=True)
    for row in np.flatnonzero(shapely.is_missing(layer.shapes) & (people > 0)).tolist():
        if not any(fault.row == table.row_numbers[row] for fault in table.faults[:1000]):
            table.fault(
                row, f"{people[row]:,.0f} people have no position", "Fill it in, or delete the row if it is a total"
            )
    zones = Places(
        texts(layer.ids("z", report)), texts(table.texts(layer.column("name"))), layer.shapes, people, layer.node
    )
    if column is not None and people.sum() == 0:
        table.fault(None, f"{table.header[column]} is 0 in every row", "Choose another column with --zones-people")
    layer.finish(report)
    assert column is not None
    report.add(ASSUMED, f"{table.name}: {people.sum():,.0f} people were read from the column {table.header[column]!r}.")
    if empty := int((people == 0).sum()):
        report.add(DROPPED, f"{empty:,} zones have no people.")
    return zones[people > 0]


def within_hazard(zones: Places, hazard: shapely.Geometry, report: Report) -> Places:
    """A zone that is partly inside sends that share of its people."""
    inside, everyone = zones[shapely.intersects(hazard, zones.shapes)], zones.count.sum()
    whole = shapely.area(inside.shapes)
    cut = (whole > 0) & ~shapely.covers(hazard, inside.shapes)
    shapes, share = inside.shapes.copy(), np.ones(len(inside))
    shapes[cut] = shapely.buffer(shapely.intersection(shapes[cut], hazard), 0)
    share[cut] = shapely.area(shapes[cut]) / whole[cut]
    inside = replace(inside, shapes=shapes, count=inside.count * share)[share > 0]
    if inside.count.sum() < 1:
        raise refuse("The hazard area", "nobody lives inside it", "Check that it covers some of the zones")
    partly = f" {cut.sum():,} zones lie partly inside, and send people in proportion to area." if cut.any() else ""
    report.add(
        ASSUMED, f"The {inside.count.sum():,.0f} people inside the hazard area evacuate, of {everyone:,.0f}.{partly}"
    )
    return inside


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


def merged(zones: Places, count: int, metres: Metres) -> tuple[Places, np.ndarray]:
    """Fewer zones with the same total, and the new zone of each old one."""
    points = metres(centres(zones.shapes))
    label = clusters(points, zones.count, count)
    people = np.bincount(label, zones.count)
    middles = np.column_stack([np.bincount(label, zones.count * axis) / people for axis in points.T])
    numbers = range(1, len(people) + 1)
    shapes = shapely.points(metres.back(middles))
    return Places(
        texts([f"z{n}" for n in numbers]), texts([""] * len(people)), shapes, people, np.full(len(people), -1)
    ), label
