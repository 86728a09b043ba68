"""The map of a plan."""

from collections.abc import Sequence

import streamlit as st

import slera_core as slera
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.map import layers, marks, streams
from slera_app.dashboard.map.answers import Overlay
from slera_app.dashboard.map.component import Event, served, show_map
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.views.picking import SHELTER, ZONE, pick, pick_clicked, picked
from slera_core.case import shapes
from slera_core.export import wording
from slera_core.orders import road_names
from slera_core.simulation import Outcome, Trip


def picked_trips(day: Outcome) -> list[Trip]:
    """List those from the selected zones, or to the selected shelters."""
    case = day.case
    zones = {case.zones.position[zone] for zone in picked(case, ZONE)}
    sites = {case.shelters.position[shelter] for shelter in picked(case, SHELTER)}
    return [trip for trip in day.trips if trip.zone in zones or trip.site in sites]


def _traced(case: slera.Case, trips: Sequence[Trip], colours: dict[int, str]) -> layers.Layer:
    trips = sorted(trips, key=lambda trip: trip.site is not None)
    lines = layers.coordinates([shapes.route_line(case, trip.zone, trip.links) for trip in trips])
    most = max((trip.people for trip in trips), default=1)
    data = [
        {
            "title": f"{trip.people:,.0f} people",
            "detail": " › ".join(road_names(case, trip.links))[:200],
            "p": line,
            "w": round(2.5 + 4 * trip.people / most, 1),
            "c": layers.rgb(streams.OTHERS if trip.site is None else colours[trip.site]),
        }
        for trip, line in zip(trips, lines, strict=True)
    ]
    return layers.paths("traced", data, pickable=True, arrows=True, still=True)


def plan_map(
    plan: slera.Plan,
    view: View | None,
    *,
    slot: int = 0,
    title: str = "",
    land: Sequence[layers.Layer] = (),
    over: Sequence[layers.Layer] = (),
    legend: Sequence[layers.Entry] = (),
) -> None:
    """Draw the view's day, with its playback and clicks to trace its routes. Until there is one, no route is drawn.

    `land` takes the place of the zones' areas, and `over` and `legend` are added.
    """
    if view is None:
        _shelters_only(plan, slot, title)
        return
    case, day = plan.case, view.day
    flows, colours = streams.streams(day), streams.shelter_colours(plan)
    traced = picked_trips(day)
    lands, zone_dots = marks.zones(
        case,
        flows.by_zone.sum(axis=1),
        [colours[people.argmax()] if people.any() else streams.UNUSED for people in flows.by_zone],
        [
            f"{people.sum():,.0f} to {streams.where_to(day.orders, people)}" if people.any() else ""
            for people in flows.by_zone
        ],
        picked(case, ZONE),
    )

    def heard(event: Event) -> None:
        if event.get("kind") not in (ZONE, SHELTER):
            pick()
            return
        pick_clicked(case, event)
        st.session_state.details = "Zones" if event["kind"] == ZONE else "Shelters"

    show_map(
        case,
        [marks.hazard(case), *(land or [lands[0] | {"fades": True}, lands[1]])],
        [
            streams.routes(case, flows, colours, faint=bool(traced)),
            streams.traffic(day, faint=bool(traced)),
            *marks.changed_roads(case, day.scenario.damage),
            _traced(case, traced, dict(zip(plan.sites, colours, strict=True))),
            zone_dots,
            marks.exits(case, day.exit_people),
            *marks.sites(case, streams.site_looks(plan, day, colours), picked(case, SHELTER)),
            *over,
        ],
        [*legend, *streams.legend(case), *marks.common_legend(case, day.scenario.damage)],
        on_event=heard,
        framed=plan.sites,
        slot=slot,
        title=title,
        playback={"url": served(f"{slot}-playback", view.playback), "minutes": day.overall.minutes_100},
    )


def _shelters_only(plan: slera.Plan, slot: int, title: str) -> None:
    case, colours = plan.case, streams.shelter_colours(plan)
    lands, zone_dots = marks.case_zones(case)
    show_map(
        case,
        [marks.hazard(case), *lands],
        [*marks.changed_roads(case), zone_dots, *marks.sites(case, streams.site_looks(plan, None, colours))],
        [*streams.SITE_LEGEND, ("area", wording.ZONE_COLOUR, "Zone"), *marks.common_legend(case, with_exits=False)],
        framed=plan.sites,
        slot=slot,
        title=title,
    )


def answer_map(plan: slera.Plan, overlay: Overlay) -> None:
    """The plan's shelters without its traffic, under the answer to a question."""
    case = plan.case
    usual = streams.site_looks(plan, None, [wording.SHELTER_COLOUR] * len(plan.sites))
    looks = [overlay.looks.get(site, look) for site, look in zip(case.shelters.ids, usual, strict=True)]
    show_map(
        case,
        [marks.hazard(case), *(overlay.land or marks.case_zones(case)[0][:1])],
        [*marks.changed_roads(case), *overlay.over, *marks.sites(case, looks)],
        [
            *overlay.legend,
            ("ring", wording.SHELTER_COLOUR, "Open shelter"),
            *marks.common_legend(case, with_exits=False),
        ],
        framed=plan.sites,
    )


def waiting_map(space: Workspace) -> None:
    """The case while it has no plan, with the best shelters so far if a solve is running."""
    case, job = space.case, space.jobs.get("solve")
    best = job.progress.open_shelters if job and job.key == space.inputs and not job.done.is_set() else ()
    looks = [
        marks.Look("Best so far", wording.SHELTER_COLOUR, 2, "best so far") if name in best else look
        for name, look in zip(case.shelters.ids, marks.status_looks(case), strict=True)
    ]
    lands, zone_dots = marks.case_zones(case)
    over = [*marks.changed_roads(case), zone_dots, *marks.sites(case, looks)]
    show_map(case, [marks.hazard(case), *lands], over, marks.case_legend(case, with_exits=False))
