"""Which links of a GMNS network cars may use, with how many lanes, and when."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from slera_core.tables.table import Table, folded

CarTest = Callable[[str], bool]
_CAR = re.compile(r"auto(mobile)?s?|all|sov|c|(passenger|private|motor)?cars?|drive|driving|(motor)?vehicles?")
_NO_ROAD = re.compile(
    r"(foot|cycle|bike|bridle|rail|tram|bus|walk|transit|guide)(way|path|road|only|lane|link)?s?|path|steps|stairs"
    r"|sidewalk|crosswalk|pedestrian|bicycle|trail|(shared|multi)use(path|trail)?|(light|heavy)rail|subway|ferry|hov\d?"
)
_NO_TRAFFIC = re.compile(r"bike|bicycle|walk|ped|park|shoulder|none", re.I)


def car_test(groups: Table | None) -> CarTest:
    """Whether a cell of allowed uses takes in every car. Empty allows all, and a group stands for its members."""

    def words(cell: str) -> set[str]:
        return {folded(word) for word in re.split(r"[,;|]", cell)} - {""}

    pairs = zip(*(groups.texts(groups.find(name)) for name in ("use_group", "uses")), strict=True) if groups else ()
    members = {folded(group): words(uses) for group, uses in pairs}

    @functools.cache
    def for_cars(cell: str) -> bool:
        uses = words(cell)
        for _ in members:  # a group may hold groups
            uses = {member for use in uses for member in members.get(use, {use})}
        spaced = {folded(word) for word in cell.split()} & {"auto", "sov"}
        return not cell or any(_CAR.fullmatch(use) for use in uses) or bool(spaced)

    return for_cars


def bars_to_cars(links: Table, lanes_taken: np.ndarray, for_cars: CarTest) -> list[str]:
    """For each link, what keeps cars off it, or nothing. Its type decides only where it lists no uses."""
    columns = (links.texts(links.find(name)) for name in ("allowed_uses", "facility_type", "link_type_name"))
    bars = []
    for taken, use, *types in zip(lanes_taken, *columns, strict=True):
        by_type = next((kind for kind in types if kind and _NO_ROAD.fullmatch(folded(kind))), "")
        bars.append(use if not for_cars(use) else "no lane for cars in lane.csv" if taken else "" if use else by_type)
    return bars


def car_lanes(table: Table | None, link_ids: Sequence[str], lanes: np.ndarray, for_cars: CarTest) -> np.ndarray:
    """The links' lanes without those that lane.csv reserves. It need not list every lane."""
    if table is None:
        return lanes
    general, reserved = Counter[str](), Counter[str]()
    for link, use in zip(*(table.texts(table.find(name)) for name in ("link_id", "allowed_uses")), strict=True):
        general[link] += for_cars(use)
        reserved[link] += not for_cars(use) and not all(map(_NO_TRAFFIC.search, re.split(r"[,;|]", use)))
    general_lanes = np.array([general[link] for link in link_ids], float)
    others = np.array([reserved[link] for link in link_ids], float)
    return np.where(others > 0, np.fmin(np.fmax(general_lanes, lanes - others), lanes), lanes)


def hours_closed(table: Table | None, for_cars: CarTest) -> dict[str, float]:
    """For each link that link_tod.csv closes to cars at times, the hours a day; 0 where it does not give them."""
    if table is None:
        return {}
    columns = (table.texts(table.find(name)) for name in ("link_id", "time_day", "allowed_uses", "lanes", "capacity"))
    by_days = Counter[tuple[str, str]]()
    for link, when, use, *sizes in zip(*columns, strict=True):
        if not for_cars(use) or {"0", "0.0"} & set(sizes):
            match = re.fullmatch(r"([01]{8})_(\d\d):?(\d\d)_(\d\d):?(\d\d)", when)
            minutes = 60 * (int(match[4]) - int(match[2])) + int(match[5]) - int(match[3]) if match else 0
            by_days[link, when[:8]] += (minutes - 1) % 1440 + 1 if match else 0
    return {link: minutes / 60 for (link, _), minutes in reversed(by_days.most_common())}
