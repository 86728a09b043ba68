"""The tables and charts beside a plan's map."""

import pandas as pd
import streamlit as st

from slera_app import charts
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.map import streams
from slera_app.dashboard.text import plain
from slera_app.dashboard.views.picking import SHELTER, ZONE, pick, picked, picking_table
from slera_app.dashboard.views.plan_map import picked_trips
from slera_app.dashboard.widgets import action
from slera_core.case import site_labels
from slera_core.errors import listed
from slera_core.export import bottleneck_table, story, wording
from slera_core.orders import road_names
from slera_core.simulation import Outcome

_WHOLE = st.column_config.NumberColumn(format="%,.0f")
_CHART = {"displayModeBar": False}
MOST_ROUTES = 40


def zones(view: View) -> None:
    day, case = view.day, view.day.case
    by_zone = streams.streams(day).by_zone
    ends = day.zones_out_of_hazard or day.zones
    last = "Out, min" if day.zones_out_of_hazard else "Safe, min"
    sometimes = {"Others": day.scenario.others, "No place": day.scenario.unplaced, "No road": day.journeys.stranded}
    columns = {
        "Zone": [label.removeprefix("Around ") for label in case.zones.labels],
        "Shelter": [streams.where_to(day.orders, people) for people in by_zone],
        "People": day.scenario.people,
        last: [ends[zone].minutes_100 if zone in ends else None for zone in case.zones.ids],
        **{title: people for title, people in sometimes.items() if people.any()},
    }
    text = st.column_config.TextColumn(width=112)
    config = {"Zone": text, "Shelter": text, **dict.fromkeys(sometimes, _WHOLE)}
    config |= {name: st.column_config.NumberColumn(format="%,.0f", width=66) for name in ("People", last)}
    rows = pd.DataFrame(columns, case.zones.ids).sort_values(last, ascending=False, kind="stable")
    picking_table(case, ZONE, rows, most_rows=7, column_config=config)
    goal = "is out of the hazard area" if day.zones_out_of_hazard else "has arrived"
    st.caption(
        f"People go to a shelter. The minutes are an estimate of when the zone's last {case.travel.mover} {goal}."
    )
    routes(view.day)


def shelters(view: View) -> None:
    plan, day, sites = view.handout.plan, view.day, list(view.day.orders.sites)
    any_day, labels = view.handout.rehearsal.shelter_people[:, sites], site_labels(plan.case)
    columns = {
        "Shelter": [labels[site] for site in sites],
        "People": day.shelter_people[sites],
        "Full": [f"{share:4.0%}" for share in streams.fullness(day)[sites]],
        "Holds": plan.case.shelters.capacity[sites],
        "Fewest, any day": any_day.min(axis=0),
        "Most, any day": any_day.max(axis=0),
    }
    config = dict.fromkeys(columns, _WHOLE) | {
        "Shelter": st.column_config.TextColumn(width=175),
        "Full": st.column_config.TextColumn(alignment="right"),
    }
    rows = pd.DataFrame(columns, day.orders.open_shelters)
    picking_table(plan.case, SHELTER, rows, most_rows=7, column_config=config)
    waived = f" The planning model waives the minimum use in scenario {listed(plan.waived, 20)}." if plan.waived else ""
    st.caption(plain(f"People and Full are those whom these orders send {day.scenario.when}, as on the map.{waived}"))
    routes(view.day)


def routes(day: Outcome) -> None:
    case, trips = day.case, picked_trips(day)
    zones, shelters = picked(case, ZONE), picked(case, SHELTER)
    if not (zones or shelters):
        return
    names = listed([*map(case.zones.label_of, zones), *map(case.shelters.label_of, shelters)], 3)
    with st.container(horizontal=True, vertical_alignment="center"):
        title = f"Routes {'from' if zones else 'to'} {names}"
        st.markdown(f"**{plain(title)}**: {sum(trip.people for trip in trips):,.0f} people", width="stretch")
        st.button("Show all", on_click=action(pick))
    minutes = dict(zip(day.trips, day.every_minutes, strict=True))
    for trip in trips[:MOST_ROUTES]:
        goal = (
            case.shelters.labels[trip.site]
            if trip.site is not None
            else f"the exit at {case.exits.labels[trip.exit or 0]}"
        )
        heading = f"**{trip.people:,.0f} people**, {plain(f'{case.zones.labels[trip.zone]} to {goal}')}"
        heading += f": about {wording.duration(minutes[trip])} with queues"
        if trip.order is None or trip.cut:
            why = "their ordered route is cut" if trip.cut else "they have no order"
            st.markdown(f"{heading}, by the best open way, since {why}")
            st.caption(plain(" › ".join(road_names(case, trip.links))))
            continue
        order = day.orders.every[trip.order]
        st.markdown(f"{heading}, a detour of {wording.duration(order.detour_minutes)}")
        st.caption(plain(" › ".join(order.roads)))
        if order.cautions:
            st.warning(plain("; ".join(order.cautions)))


def times(view: View) -> None:
    handout, day = view.handout, view.day
    zones = picked(day.case, ZONE)
    limit = "" if view.is_another_day else story.limit(handout)
    st.markdown(plain(f"{limit} {story.other_days(handout)}".strip()))
    st.markdown(f"**When people arrive, {plain(day.scenario.when)}**")
    st.plotly_chart(charts.arrivals(day, day.zones.get(zones[0]) if zones else None), config=_CHART)
    st.caption(day.assumptions)
    if day.bottlenecks:
        st.markdown("**Worst queues**")
        st.dataframe(bottleneck_table(day), hide_index=True)
    st.markdown("**The planning score in each scenario**")
    st.plotly_chart(charts.scenarios(handout.plan), config=_CHART)


TABS = {"Zones": zones, "Shelters": shelters, "Times": times}
