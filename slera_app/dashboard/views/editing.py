"""The map on which a case is edited, and what a click does in each mode."""

import numpy as np
import shapely

from slera_app.dashboard.map import layers, marks
from slera_app.dashboard.map.component import Event, show_map
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.views import hazard, network, sites
from slera_app.dashboard.views.picking import SHELTER, ZONE, pick, pick_clicked, picked
from slera_core.case import both_directions, shapes
from slera_core.editing import add_exit_at, close_links, nearest_road, without_exit

SITES, HAZARD, ZONES, EXITS, ROADS = "Sites", "Hazard", "Zones", "Exits", "Roads"
PANELS = {
    SITES: sites.panel,
    HAZARD: hazard.panel,
    ZONES: network.zones_panel,
    EXITS: network.exits_panel,
    ROADS: network.roads_panel,
}


def _heard(space: Workspace, mode: str, event: Event) -> None:
    case, kind = space.case, event.get("kind")
    if event["type"] == "hazard":
        hazard.drawn(space, event)
    elif event["type"] == "lasso":
        ring = shapely.make_valid(shapely.Polygon(event["ring"]), method="structure")
        inside = shapely.intersects_xy(ring, *shapes.shelter_places(case).T) & sites.matching(case)
        before = picked(case, SHELTER) if event["adding"] else ()
        pick(SHELTER, list(dict.fromkeys([*before, *np.array(case.shelters.ids, object)[inside]])))
        sites.mark_spot(None)
    elif mode == SITES and kind == SHELTER:
        pick_clicked(case, event)
        sites.mark_spot(None)
    elif mode == SITES:
        pick()
        sites.mark_spot(event["at"])
    elif mode == ZONES:
        pick_clicked(case, event) if kind == ZONE else pick()
    elif mode == EXITS and kind == "exit":
        space.edit(without_exit(case, event["id"]))
    elif mode in (EXITS, ROADS):
        link, metres = nearest_road(case, *event["at"])
        if metres <= event["reach"] and mode == EXITS:
            space.edit(add_exit_at(case, *event["at"]))
        elif metres <= event["reach"]:
            links = [case.links.ids[direction] for direction in both_directions(case, link)]
            space.edit(close_links(case, links, closed=not case.links.closed[link]))


def editing_map(space: Workspace, mode: str) -> None:
    case, looks = space.case, marks.status_looks(space.case)
    lands, zone_dots = marks.case_zones(case, picked(case, ZONE) if mode == ZONES else ())
    if mode == SITES and not (shown := sites.matching(case)).all():
        looks = [
            look._replace(rank=max(look.rank, 1)) if matches else look._replace(colour="#D9DCE0", rank=0)
            for look, matches in zip(looks, shown, strict=True)
        ]
    site_dots = marks.sites(case, looks, picked(case, SHELTER) if mode == SITES else ())
    spot = sites.new_spot() if mode == SITES else None
    new_site = [{"p": spot, "r": 9, "c": layers.rgb(marks.CHOSEN)}] if spot else []
    with_exits = mode in (EXITS, HAZARD)
    show_map(
        case,
        [marks.hazard(case, strong=mode == HAZARD), *(land | {"clickable": mode == ZONES} for land in lands)],
        [
            *marks.changed_roads(case),
            zone_dots | {"clickable": mode == ZONES},
            *(layer | {"clickable": mode == SITES} for layer in site_dots),
            *([marks.exits(case, large=mode == EXITS)] if with_exits else []),
            layers.dots("new-site", new_site, get_line_color=[0, 0, 0], get_line_width=2, pickable=False),
        ],
        marks.case_legend(case, with_exits=with_exits),
        on_event=lambda event: _heard(space, mode, event),
        tool=hazard.tool(case) if mode == HAZARD else {"kind": "lasso"} if mode == SITES else None,
        name_roads=mode in (ROADS, EXITS),
    )
