"""Hard cases, made from the bundled and benchmark networks. Their people and sites are invented."""

import numpy as np

import slera_core as slera
from benchmarks.common import case_named
from slera_core.case.parse import parse_case
from slera_core.case.room import reach
from slera_core.case.store import case_files
from slera_core.tables.write import csv_bytes


def without_others(case: slera.Case) -> slera.Case:
    return slera.set_people(case, {}, others=dict.fromkeys(case.zones.ids, 0))


def scattered(name: str, zones: int, sites: int, people: int, room: float, *, shore: bool = False) -> slera.Case:
    """Zones and sites at random junctions of a network. All the sites together hold `room` times the people.

    With `shore`, the zones crowd into the western fifth and the sites lie east of them, as in a flood.
    """
    base, random = case_named(name), np.random.default_rng(zones + sites)
    files = case_files(base)

    def with_places(homes: np.ndarray, halls: np.ndarray, counts: np.ndarray, capacity: np.ndarray) -> slera.Case:
        ids = np.array(base.nodes.ids, object)
        tables = {
            "zones.csv": (("zone", "node", "people"), [f"z{i}" for i in range(len(homes))], ids[homes], counts),
            "shelters.csv": (
                ("shelter", "node", "capacity"),
                [f"h{j}" for j in range(len(halls))],
                ids[halls],
                capacity,
            ),
        }
        places = {file: csv_bytes(head, zip(*columns, strict=True)) for file, (head, *columns) in tables.items()}
        header = f'format = 1\nname = "{name}"\npeople_per_vehicle = 2.1\nwindow_minutes = 90\n[sampling]\ncount = 1'
        return parse_case(
            {n: files[n] for n in ("nodes.csv", "links.csv")} | places | {"case.toml": header.encode()}, name
        )

    some = random.choice(np.flatnonzero(base.nodes.through), 3000, replace=False)
    joined = reach(with_places(some, some[:400], np.ones(3000), np.ones(400)))
    nodes = some[(joined.mean(axis=1) > 0.9)]
    goals = some[:400][joined.mean(axis=0) > 0.9]
    hub = goals[np.isin(goals, nodes)][:1]
    nodes = np.concatenate(
        [part[reach(with_places(hub, part, np.ones(1), np.ones(len(part))))[0]] for part in np.array_split(nodes, 8)]
    )
    west = base.nodes.lon[nodes] < np.quantile(base.nodes.lon[nodes], 0.2)
    homes, halls = (nodes[west][:zones], nodes[~west][:sites]) if shore else (nodes[:zones], nodes[-sites:])
    counts, capacity = random.lognormal(0, 0.8, zones), random.lognormal(0, 0.7, sites)
    case = with_places(
        homes, halls, np.ceil(counts * people / counts.sum()), np.ceil(capacity * room * people / capacity.sum())
    )
    return slera.with_sampling(case, slera.Sampling(count=20, spread=0.3, common=0.5))


def flood() -> slera.Case:
    return scattered("city", 120, 410, 55_000, 6, shore=True)
