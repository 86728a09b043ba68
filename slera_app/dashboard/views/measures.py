"""The measures that are in force, each with a way to lift it."""

import streamlit as st

import slera_core as slera
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.widgets import action, own_key
from slera_core.editing import EXTRA_SHELTERS, extra_shelters, without_measure
from slera_core.export import story


def _lift(space: Workspace, kind: str) -> None:
    """The plan's shelters stay open, but for those that the measure itself opened."""
    settings, plan = space.settings, space.current_plan
    staying = plan.open_shelters if plan else ()
    if kind == EXTRA_SHELTERS:
        closing = extra_shelters(space.case)
        staying = tuple(shelter for shelter in staying if shelter not in closing)
        if settings.shelters == space.case.measures.extra_shelters[-1][1]:
            settings = settings.replace(shelters=max((settings.shelters or 1) - len(closing), 1))
        else:  # the planner has set S since, so the best of all sites are chosen for that number
            staying = ()
    space.apply(slera.Change("", without_measure(space.case, kind), settings, staying))


def in_force(space: Workspace, view: View | None) -> None:
    """List those of the present case."""
    orders = view.handout.orders if view and not space.stale else None
    with st.container():
        for kind, text in story.measures(space.case, space.plan.open_shelters if space.plan else (), orders).items():
            with st.container(horizontal=True, vertical_alignment="center", border=True, wrap=False):
                st.caption(plain(text), width="stretch")
                st.button("Lift", key=own_key(f"lift-{kind}"), on_click=action(_lift), args=(space, kind))


def of_kept_plan(plan: slera.Plan, view: View | None) -> None:
    """List those that it was kept with. They cannot be lifted until it is the present plan."""
    with st.container():
        for text in story.measures(plan.case, plan.open_shelters, view.handout.orders if view else None).values():
            st.container(border=True).caption(plain(text))
