"""Time and memory of import, solve and export on a street grid, at a usual size and at ten times that."""

import math
import tempfile
from pathlib import Path

import numpy as np
import osmium

import slera_core as slera
from benchmarks.common import header, in_fresh_process, row

STEP = 0.001


def _write_town(folder: Path, links: int, zones: int) -> None:
    """A square grid with a main road every tenth street, 20 sites and 40,000 people."""
    side, random = round(math.sqrt(links / 4)), np.random.default_rng(0)
    with osmium.SimpleWriter(str(folder / "roads.osm.pbf")) as writer:
        for node in range(side * side):
            place = np.add(divmod(node, side), random.uniform(-0.2, 0.2, 2)) * STEP
            writer.add_node(osmium.osm.mutable.Node(id=node + 1, location=tuple(place)))
        for number in range(2 * side):
            line = number // 2
            nodes = (
                range(line + 1, side * side + 1, side) if number % 2 else range(line * side + 1, (line + 1) * side + 1)
            )
            tags = {"highway": "residential" if line % 10 else "primary", "name": f"Street {number}"}
            writer.add_way(osmium.osm.mutable.Way(id=number + 1, nodes=list(nodes), tags=tags))
    for name, count, people in (("people", zones, 40_000), ("capacity", 20, 200_000)):
        places = np.random.default_rng(count).uniform(0, (side - 1) * STEP, (count, 2))
        (folder / f"{name}.csv").write_text(
            f"lon,lat,{name}\n" + "".join(f"{x:.6f},{y:.6f},{people // count}\n" for x, y in places)
        )


def _import(folder: Path, scenarios: int) -> None:
    files = {"zones": folder / "people.csv", "shelters": folder / "capacity.csv"}
    imported = slera.import_case(folder / "roads.osm.pbf", **files, options=slera.ImportOptions(scenarios=scenarios))  # type: ignore[arg-type]
    slera.save_case(imported.case, folder / "case")


def _solve(folder: Path) -> float | None:
    plan = slera.solve(slera.load_case(folder / "case"), slera.Settings(shelters=8, time_limit=600))
    slera.save_plan(plan, folder / "plan.slera")
    return plan.gap


def _export(folder: Path) -> None:
    slera.export_plan(slera.load_plan(folder / "plan.slera"), folder / "out")


def main() -> None:
    header("Links", "Zones", "Scenarios", "Import", "Solve", "Gap", "Export")
    for links, zones, scenarios in ((10_000, 40, 20), (100_000, 40, 20), (10_000, 400, 20), (10_000, 40, 200)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _write_town(folder, links, zones)
            runs = (
                in_fresh_process(_import, folder, scenarios),
                in_fresh_process(_solve, folder),
                in_fresh_process(_export, folder),
            )
            first, second, third = (f"{seconds:.1f} s, {megabytes:.0f} MB" for _, seconds, megabytes in runs)
            row(f"{links:,}", zones, scenarios, first, second, f"{runs[1][0]:.2%}", third)
