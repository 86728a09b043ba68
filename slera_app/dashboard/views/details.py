"""The tables and charts beside a plan's map."""

import pandas as pd
import streamlit as st

import slera_core as slera
from slera_app import charts
from slera_app.dashboard.map import streams
from slera_app.dashboard.text import plain
from slera_app.dashboard.views.picking import SHELTER, ZONE, pick, picked, picking_table
from slera_app.dashboard.views.plan_map import picked_orders
from slera_app.dashboard.widgets import action, bound_list, own_key
from slera_core.case import site_labels
from slera_core.errors import listed
from slera_core.export import Handout, columns, story, wording
from slera_core.orders import MEAN, WORST

_WHOLE = st.column_config.NumberColumn(format="%,.0f")
_CHART = {"displayModeBar": False}
MOST_ROUTES = 40


def chosen_scenario(plan: slera.Plan) -> str:
    chosen = str(st.session_state.get(own_key("scenario"), MEAN))
    return chosen if chosen in (WORST, *plan.case.scenarios.ids) else MEAN


def scenario_picker(plan: slera.Plan, label: str = "Show") -> None:
    scenarios = plan.case.scenarios
    names = {MEAN: "A usual day (mean demand)", WORST: "The worst scenario"}
    for name, people, damage in zip(scenarios.ids, scenarios.people.sum(axis=1), scenarios.damage, strict=True):
        names[name] = f"Scenario {name}: {people:,.0f} people{', roads damaged' if damage else ''}"
    key = own_key("scenario")
    picker = bound_list(
        "scenario-picker", names, chosen_scenario(plan), lambda name: st.session_state.update({key: name})
    )
    st.selectbox(label, format_func=names.__getitem__, **picker)


def zones(handout: Handout) -> None:
    plan, orders, times = handout.plan, handout.orders, handout.clearance
    case, by_zone = plan.case, streams.streams(plan, orders).by_zone
    ends = times.zones_out_of_hazard or times.zones
    last = "Out, min" if times.zones_out_of_hazard else "Safe, min"
    columns = {
        "Zone": [label.removeprefix("Around ") for label in case.zones.labels],
        "Shelter": [streams.where_to(plan, people) for people in by_zone],
        "People": by_zone.sum(axis=1),
        last: [ends[zone].minutes_100 if zone in ends else None for zone in case.zones.ids],
        **({"Others": orders.by_zone[1]} if orders.others else {}),
        **({"No place": orders.unplaced} if orders.unplaced.any() else {}),
    }
    text = st.column_config.TextColumn(width=112)
    config = {"Zone": text, "Shelter": text, "Others": _WHOLE, "No place": _WHOLE}
    config |= {name: st.column_config.NumberColumn(format="%,.0f", width=66) for name in ("People", last)}
    rows = pd.DataFrame(columns, case.zones.ids).sort_values(last, ascending=False, kind="stable")
    picking_table(case, ZONE, rows, most_rows=7, column_config=config)
    goal = "is out of the hazard area" if times.zones_out_of_hazard else "has arrived"
    st.caption(case.worded(f"People go to a shelter. The minutes are an estimate of when the zone's last car {goal}."))
    routes(handout)


def shelters(handout: Handout) -> None:
    plan, orders, sites = handout.plan, handout.orders, list(handout.plan.sites)
    loads, labels = plan.shelter_loads[:, sites], site_labels(plan.case)
    columns = {
        "Shelter": [labels[j] for j in sites],
        "People": orders.shelter_people[sites],
        "Full": [f"{share:4.0%}" for share in streams.fullness(orders)[sites]],
        "Holds": plan.case.shelters.capacity[sites],
        "Fewest, any day": loads.min(axis=0),
        "Most, any day": loads.max(axis=0),
    }
    config = dict.fromkeys(columns, _WHOLE) | {
        "Shelter": st.column_config.TextColumn(width=175),
        "Full": st.column_config.TextColumn(alignment="right"),
    }
    picking_table(plan.case, SHELTER, pd.DataFrame(columns, plan.open_shelters), most_rows=7, column_config=config)
    waived = f" The minimum use is waived in scenario {listed(plan.waived, 20)}." if plan.waived else ""
    st.caption(plain(f"People and Full are for {orders.label}, as on the map.{waived}"))
    routes(handout)


def routes(handout: Handout) -> None:
    case, trips = handout.plan.case, picked_orders(handout)
    zones, shelters = picked(case, ZONE), picked(case, SHELTER)
    if not (zones or shelters):
        return
    names = listed([*map(case.zones.label_of, zones), *map(case.shelters.label_of, shelters)], 3)
    with st.container(horizontal=True, vertical_alignment="center"):
        title = f"Routes {'from' if zones else 'to'} {names}"
        st.markdown(f"**{plain(title)}**: {sum(row.people for row, _ in trips):,} people", width="stretch")
        st.button("Show all", on_click=action(pick))
    for row, minutes in trips[:MOST_ROUTES]:
        ends = f"{case.zones.label_of(row.zone)} to {handout.orders.goal_label(row)}"
        times = f"about {wording.duration(minutes)} with queues, a detour of {wording.duration(row.detour_minutes)}"
        st.markdown(f"**{row.people:,} people**, {plain(ends)}: {times}")
        st.caption(plain(" › ".join(row.roads)))
        if row.cautions:
            st.warning(plain("; ".join(row.cautions)))


def times(handout: Handout) -> None:
    clearance, zones = handout.clearance, picked(handout.plan.case, ZONE)
    st.markdown(plain(f"{story.limit(handout)} {handout.rehearsal.summary}"))
    st.markdown(f"**When people arrive, for {plain(handout.orders.label)}**")
    st.plotly_chart(charts.arrivals(clearance, clearance.zones.get(zones[0]) if zones else None), config=_CHART)
    st.caption(clearance.assumptions)
    if clearance.bottlenecks:
        st.markdown("**Worst queues**")
        st.dataframe(columns.bottleneck_table(clearance), hide_index=True)
    st.markdown("**The planning score in each scenario**")
    st.plotly_chart(charts.scenarios(handout.plan), config=_CHART)


TABS = {"Zones": zones, "Shelters": shelters, "Times": times}
