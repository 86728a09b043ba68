"""Two choices of a day: one to look at the printed orders on, and one to make the orders for."""

import streamlit as st

import slera_core as slera
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.widgets import bound_list, own_key
from slera_core.case import MEAN, USUAL, WORST, option_for
from slera_core.orders import saved_options

OWN_DAY, WORST_DAY = "own day", "worst day"
"""Scenarios' keys are marked, so that no id can be taken for one of these."""


def _scenario_names(case: slera.Case) -> dict[str, str]:
    """The people are all who leave, as in the headline."""
    scenarios = case.scenarios
    names = {}
    for position, scenario in enumerate(scenarios.ids):
        people = scenarios.people[position].sum().round() + case.scenario_others[position].sum().round()
        damaged = ", roads damaged" if scenarios.damage[position] else ""
        names[scenario] = f"Scenario {scenario}: {people:,.0f} people{damaged}"
    return names


def _day_shown(case: slera.Case) -> str:
    chosen = str(st.session_state.get(own_key("day"), OWN_DAY))
    return chosen if chosen == WORST_DAY or chosen.removeprefix("=") in case.scenarios.position else OWN_DAY


def scenario_shown(view: View) -> str | None:
    """Return the id of the scenario that the planner has chosen to look at, or None for the orders' own day."""
    chosen = _day_shown(view.handout.plan.case)
    if chosen == WORST_DAY:
        return view.handout.rehearsal.worst.scenario
    return None if chosen == OWN_DAY else chosen.removeprefix("=")


def day_shown_picker(case: slera.Case) -> None:
    names = {OWN_DAY: own_day_name(case), WORST_DAY: "The worst day"}
    names |= {f"={scenario}": name for scenario, name in _scenario_names(case).items()}
    key = own_key("day")
    st.selectbox(
        "Day shown",
        format_func=names.__getitem__,
        help="The orders stay as they are printed, and are replayed on this day. The worst day ends last.",
        **bound_list("day-shown", names, _day_shown(case), lambda day: st.session_state.update({key: day})),
    )


def own_day_name(case: slera.Case) -> str:
    options = saved_options(case)
    return "A usual day" if options.scenario == USUAL and not options.head_counts else "The orders' own day"


def orders_day_picker(space: Workspace) -> None:
    chosen = saved_options(space.case).scenario
    names = {USUAL: "A usual day"}
    if space.case.sampled or chosen == MEAN:
        names[MEAN] = "The mean of the scenarios"
    if chosen == WORST:  # a plan file may bring this choice with it
        names[WORST] = "The scenario with the highest planning score"
    names |= {option_for(scenario): name for scenario, name in _scenario_names(space.case).items()}
    picker = bound_list("orders-day", names, chosen, lambda scenario: space.order(scenario=scenario))
    st.selectbox("Write orders for", format_func=names.__getitem__, **picker)
    if chosen != USUAL:
        st.caption(
            "These are new orders, made for this day, and every page and question shows them. To see how orders fare "
            "on a day that they were not made for, use Day shown on the Plan page."
        )
