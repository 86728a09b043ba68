"""Where a case's people live, and how much of each home the hazard area covers."""

from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.exits import ways_out
from slera_core.case.model import Case, Homes
from slera_core.case.rows import only_rows, stacked

MOST_SAMPLES = 10_000


def homes_of(case: Case) -> Homes:
    """The case's homes. A zone that has none stands as one."""
    if case.homes is None:
        return _zones_as_homes(case)
    bare = ~np.isin(np.arange(len(case.zones)), case.homes.zone)
    return stacked(case.homes, only_rows(_zones_as_homes(case), bare)) if bare.any() else case.homes


def _zones_as_homes(case: Case) -> Homes:
    zones, links = case.zones, case.links
    node, metres = zones.node.copy(), np.zeros(len(zones))
    connectors = np.flatnonzero(shapes.is_connector(case))
    nearest = {links.tail[k]: k for k in connectors[np.argsort(-links.minutes[connectors], kind="stable")]}
    for zone in np.flatnonzero(own_nodes(case)):
        if (link := nearest.get(zones.node[zone])) is not None:
            node[zone], metres[zone] = links.head[link], np.nan_to_num(links.metres[link])
    lon, lat = case.nodes.lon[zones.node], case.nodes.lat[zones.node]
    rows = np.arange(len(zones), dtype=np.int32)
    return Homes(zones.ids, zones.names, lon, lat, zones.people, zones.others, node, metres, rows, zones.geometry)


def own_nodes(case: Case) -> np.ndarray:
    """The zones that stand on a node made for them alone, and reach the roads by connectors."""
    node = case.zones.node
    is_zone_node = np.array([case.nodes.ids[n].startswith("zone:") for n in node], bool) & ~case.nodes.through[node]
    shared = np.concatenate([case.shelters.node, case.exits.node, case.links.head])
    leaving = np.isin(node, case.links.tail[shapes.is_connector(case)])
    return is_zone_node & leaving & ~np.isin(node, shared) & (np.bincount(node)[node] == 1)


def home_places(case: Case, homes: Homes) -> np.ndarray:
    return shapes.on_map(case)(np.column_stack([homes.lon, homes.lat]))


def home_shapes(case: Case, homes: Homes) -> np.ndarray:
    """Its outline, or else its point."""
    drawn = shapely.make_valid(shapes.outlines(case, homes.geometry), method="structure")
    return np.where(np.nan_to_num(shapely.area(drawn)) > 0, drawn, shapely.points(home_places(case, homes)))


def parts_leaving(case: Case, homes: Homes) -> tuple[np.ndarray, np.ndarray]:
    """The part of each home that must leave: its shape, and its share by area. With no hazard area, all of it."""
    parts, share = home_shapes(case, homes), np.ones(len(homes))
    if case.hazard:
        area, whole = shapes.hazard_area(case), shapely.area(parts)
        shapely.prepare(area)
        share = shapely.intersects(area, parts).astype(float)
        cut = np.flatnonzero((share > 0) & (whole > 0) & ~shapely.covers(area, parts))
        parts[cut] = shapely.buffer(shapely.intersection(parts[cut], area), 0)
        share[cut] = shapely.area(parts[cut]) / whole[cut]
    return parts, share


def zone_totals(case: Case, homes: Homes, values: np.ndarray) -> np.ndarray:
    return np.bincount(homes.zone + 1, values, len(case.zones) + 1)[1:]


def without_their_others(case: Case) -> np.ndarray:
    """The zones whose others were left out, as they had no road to an exit."""
    trapped = np.isinf(ways_out(case, case.exits.node)[0]) & bool(len(case.exits) or case.left_out >= 0.5)
    named = dict(case.left_out_places)
    return (trapped | np.array([label in named for label in case.zones.labels], bool)) & (case.zones.others == 0)


def listed_outside(case: Case, homes: Homes, share: np.ndarray) -> np.ndarray:
    """The homes of zones that have people though no `share` of them is inside. They were listed by hand, and leave."""
    listed = (zone_totals(case, homes, share) == 0) & (case.zones.people + case.zones.others > 0)
    return np.append(listed, False)[homes.zone]


def homes_as_edited(case: Case) -> tuple[Homes, np.ndarray]:
    """The homes, scaled where the planner has changed their zone's figures, and the share of each that leaves."""
    homes = homes_of(case)
    share = parts_leaving(case, homes)[1]
    share[listed_outside(case, homes, share)] = 1
    weights = homes.people + homes.others + 1e-9

    def scaled(values: np.ndarray, wanted: np.ndarray, fixed: np.ndarray | bool = False) -> np.ndarray:
        now, spread = zone_totals(case, homes, share * values), zone_totals(case, homes, share * weights)
        rounding = 1 + 0.005 * zone_totals(case, homes, values * (share > 0))  # of people, and of outlines
        edited = (np.abs(wanted - now) > rounding) & (spread > 0) & ~np.array(fixed)
        factor = np.append(wanted / np.maximum(spread, 1e-300), 0)[homes.zone]
        return np.where(np.append(edited, False)[homes.zone] & (share > 0), factor * weights, values)

    people = scaled(homes.people, case.zones.people)
    others = scaled(homes.others, case.zones.others, without_their_others(case))
    return replace(homes, people=people, others=others), share


@shapes.kept_by(lambda case: (case.homes and case.homes.fingerprint, case.zones.fingerprint, case.hazard))
def people_points(case: Case) -> np.ndarray:
    """Rows of lon, lat and everyone who lives there, fine enough to count those inside an outline as it is drawn."""
    homes = homes_as_edited(case)[0]
    outlines, everyone = home_shapes(case, homes), homes.people + homes.others
    side = int(np.clip(np.sqrt(MOST_SAMPLES / len(homes)), 1, 12))
    steps = np.stack(np.meshgrid(*[(np.arange(side) + 0.5) / side] * 2), axis=-1).reshape(-1, 2)
    areas = np.flatnonzero(shapely.area(outlines) > 0)
    bounds = shapely.bounds(outlines[areas])[:, None, :]
    grid = bounds[..., :2] + steps * (bounds[..., 2:] - bounds[..., :2])
    row, step = np.nonzero(shapely.intersects_xy(outlines[areas, None], grid[..., 0], grid[..., 1]))
    whole = np.setdiff1d(np.arange(len(homes)), areas[row])
    places = np.vstack([home_places(case, homes)[whole], grid[row, step]])
    people = np.concatenate([everyone[whole], everyone[areas[row]] / np.bincount(row)[row]])
    return thinned(np.column_stack([places, people])[people > 0], MOST_SAMPLES)


def people_leaving(case: Case) -> float:
    """On a usual day, with a road to safety or without."""
    return float(case.zones.people.sum() + case.zones.others.sum() + case.left_out)


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    """Rows of lon, lat and people, with neighbours gathered until they are so few."""
    degrees = 1e-4
    while len(points) > most:
        degrees *= 1.5
        cell = np.unique(np.floor(points[:, :2] / degrees) @ [1, 1e7], return_inverse=True)[1]
        people = np.bincount(cell, points[:, 2])
        points = np.column_stack([*(np.bincount(cell, points[:, 2] * points[:, k]) / people for k in (0, 1)), people])
    return points


@shapes.kept_by(lambda case: (case.hazard, case.homes_within))
def beyond_known_homes(case: Case) -> bool:
    """Whether people must leave from land of which the case does not know who lives there."""
    if not (case.homes_within and case.hazard):
        return bool(case.homes_within)
    area = shapes.hazard_area(case)
    return bool(area.difference(shapes.area_on_map(case, case.homes_within)).area > 0.002 * area.area)
