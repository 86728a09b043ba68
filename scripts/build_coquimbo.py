"""Build data/coquimbo from the aequilibrae package's model of Coquimbo and La Serena.

    pip install aequilibrae==1.7.2 && python scripts/build_coquimbo.py [FOLDER]

Roads and census zones are real. The hazard area, the sites and the scenarios are illustrative. The exits,
in coquimbo-exits.csv, are junctions of main roads over 300 m outside the hazard area.
"""

import itertools
import sys
import tempfile
import warnings
import zipfile
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import geopandas
import numpy as np
import osmium
import pandas as pd
import shapely

import slera_core as slera
from slera_core.case import notes
from slera_core.case.model import TOWN, WATER, Features
from slera_core.case.notes import Note
from slera_core.case.sampling import BY_POSITION
from slera_core.importers.geo import Metres
from slera_core.importers.scenery import features_table
from slera_core.importers.zones import clusters

AREA = slera.Box(-71.358, -29.992, -71.222, -29.872)
# The shore of the bay from north to south, roughly, and how far inland the made-up flood reaches.
SHORE = [
    (-71.283, -29.872),
    (-71.275, -29.905),
    (-71.278, -29.925),
    (-71.290, -29.945),
    (-71.310, -29.957),
    (-71.333, -29.955),
]
INLAND_METRES = 1500
ILLUSTRATIVE_HAZARD = (
    f"The hazard area is illustrative: {INLAND_METRES:,} m from the shore, not an official inundation map."
)
SITES = 25
BUNDLED = Path(__file__).parents[1] / "data" / "coquimbo"
METRES = Metres(-71.29, -29.93)


def write_osm(links: geopandas.GeoDataFrame, path: Path) -> None:
    numbers: dict[tuple[float, float], int] = {}
    ways = []
    for link in links.itertuples():
        tags = {"highway": link.link_type, "oneway": "yes" if link.direction == 1 else "no"}
        known = {
            "name": link.name,
            "maxspeed": link.speed_ab,
            "lanes:forward": link.lanes_ab,
            "lanes:backward": link.lanes_ba,
        }
        tags |= {key: v if isinstance(v, str) else f"{v:g}" for key, v in known.items() if pd.notna(v)}
        ways.append(([numbers.setdefault(point, len(numbers) + 1) for point in link.geometry.coords], tags))
    with osmium.SimpleWriter(str(path)) as writer:
        for point, number in numbers.items():
            writer.add_node(osmium.osm.mutable.Node(id=number, location=point))
        for number, (nodes, tags) in enumerate(ways, 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))


def choose_sites(links: geopandas.GeoDataFrame, hazard: shapely.Geometry) -> pd.DataFrame:
    """Spread along named main roads, a little way beyond the hazard."""
    main = links[links.link_type.isin(["primary", "secondary", "tertiary"]) & links.name.notna()]
    main = main[main.within(shapely.box(AREA.west, AREA.south, AREA.east, AREA.north).buffer(-0.003))]
    places = shapely.get_coordinates(shapely.get_point(main.geometry.to_numpy(), 0))
    points = METRES(places)
    beyond = shapely.distance(shapely.transform(hazard, METRES), shapely.points(points))
    usable = np.flatnonzero((beyond > 250) & (beyond < 2200))
    label = clusters(points[usable], np.ones(len(usable)), SITES)
    groups = [usable[label == number] for number in range(SITES)]
    chosen = sorted(
        (g[np.hypot(*(points[g] - points[g].mean(axis=0)).T).argmin()] for g in groups), key=lambda i: -places[i, 1]
    )
    kinds = itertools.cycle(
        [("School", 1500), ("Sports hall", 2500), ("College", 3000), ("Campus", 4000), ("Stadium", 5000)]
    )
    rows = [
        (f"h{number}", f"{kind}, {main.name.iloc[i]}", capacity, *places[i])
        for number, (i, (kind, capacity)) in enumerate(zip(chosen, kinds, strict=False), 1)
    ]
    return pd.DataFrame(rows, columns=["id", "name", "capacity", "lon", "lat"])


def with_scenarios(case: slera.Case) -> slera.Case:
    """Either end of the bay may be crowded, and the earthquake may damage roads."""
    assert case.sampling
    lat = case.nodes.lat[case.zones.node]
    north, south = (tuple(np.array(case.zones.ids)[side].tolist()) for side in (lat > -29.925, lat < -29.945))
    surges = (
        slera.Surge(probability=0.12, factor=3.0, zones=north),
        slera.Surge(probability=0.12, factor=1.6, zones=south),
    )
    # The figures in the docs, and the stored first plan, rest on draws by position.
    return slera.with_sampling(case, replace(case.sampling, surges=surges, draws=BY_POSITION))


def notes_of(case: slera.Case) -> tuple[Note, ...]:
    """Say what is made up, and keep the import's notes but for those on how it read this script's scratch files."""
    sites = "The sites and their capacities are illustrative, not real shelters."
    scenarios = (
        "Illustrative scenarios: demand varies by ±20%; in some the northern zones send 3 times as many people, "
        "or the southern zones 1.6 times."
    )
    return (
        Note.of(notes.ILLUSTRATIVE, zoning=True, text=ILLUSTRATIVE_HAZARD),
        Note.of(notes.ILLUSTRATIVE, text=sites),
        Note.of(notes.ILLUSTRATIVE, text=scenarios),
        *(note for note in case.notes if note.code not in (notes.PEOPLE_READ, notes.CAPACITIES_READ)),
    )


def scenery(zones: geopandas.GeoDataFrame) -> Features | None:
    """The sea is what no census zone covers, west of the shore. The towns' positions are from GeoNames (CC BY)."""
    frame = shapely.box(AREA.west - 0.12, AREA.south - 0.03, AREA.east, AREA.north + 0.04)
    gaps = shapely.get_parts(frame.difference(zones.union_all().buffer(6e-4).buffer(-6e-4)))
    sea = next(gap for gap in gaps if gap.contains(shapely.Point(-71.31, -29.92)))
    towns = {"La Serena": (-71.25014, -29.90591), "Coquimbo": (-71.33947, -29.95332)}
    return features_table([(WATER, "", sea.simplify(3e-4)), *((TOWN, n, shapely.Point(at)) for n, at in towns.items())])


def main(target: str | Path = BUNDLED) -> None:
    archive = metadata.distribution("aequilibrae").locate_file("aequilibrae/reference_files/coquimbo.zip")
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        database = zipfile.ZipFile(str(archive)).extract("project_database.sqlite", folder)
        links, zones = (geopandas.read_file(database, layer=layer) for layer in ("links", "zones"))
        links = links[links.modes.str.contains("c") & (links.link_type != "centroid_connector")]
        shore = shapely.transform(shapely.LineString(SHORE), METRES)
        hazard = shapely.transform(
            shore.buffer(INLAND_METRES, cap_style="flat"), METRES.back
        ) & zones.union_all().buffer(1e-4)

        write_osm(links, folder / "roads.osm.pbf")
        zones.assign(zone="z" + zones.zone_id.astype(str))[["zone", "population", "geometry"]].to_file(
            folder / "zones.gpkg"
        )
        geopandas.GeoSeries([hazard], crs=4326).to_file(folder / "hazard.gpkg")
        choose_sites(links, hazard).to_csv(folder / "sites.csv", index=False)
        imported = slera.import_case(
            folder / "roads.osm.pbf",
            zones=folder / "zones.gpkg",
            shelters=folder / "sites.csv",
            hazard=folder / "hazard.gpkg",
            exits=Path(__file__).with_name("coquimbo-exits.csv"),
            clip=AREA,
            options=slera.ImportOptions(share=0.2, window_minutes=20, spread=0.2, seed=1),
        )
    print(imported.report(3))
    case = with_scenarios(imported.case)
    case = replace(
        case,
        name="Coquimbo and La Serena tsunami",
        description="A real Chilean city leaves its shore for higher ground. Hazard area and sites are illustrative. "
        "A crowded beach or port changes which sites are best.",
        credits="Roads © OpenStreetMap contributors (ODbL); roads and zone populations from the Coquimbo model in the "
        "aequilibrae 1.7.2 package (MIT).",
        assumptions=notes_of(case),
        features=scenery(zones),
        shelters=replace(case.shelters, estimated=np.ones(SITES, bool)),
        settings=slera.Settings(shelters=7, theta=0.1),
    )
    slera.save_case(case, target)


if __name__ == "__main__":
    main(*sys.argv[1:])
