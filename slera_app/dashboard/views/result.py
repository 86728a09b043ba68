"""Solving, and the headline of a plan."""

import numpy as np
import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import QUICK_SECONDS, finished, step_link
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain, unbroken
from slera_app.dashboard.widgets import action, own_key
from slera_core.case import EXCLUDED
from slera_core.export import story, wording
from slera_core.solving import is_small


def solving(space: Workspace) -> bool:
    return "solve" in space.jobs and not space.jobs["solve"].done.is_set()


def keep_solved(space: Workspace) -> None:
    """Small cases solve by themselves after every change; large ones only when first opened."""
    job = space.jobs.get("solve")
    tried = job is not None and job.key == space.inputs and (job.error is not None or solving(space))
    if space.stale and not tried and (is_small(space.case, space.settings) or (space.plan is None and job is None)):
        space.solve().done.wait(QUICK_SECONDS)


def solve_button(space: Workspace) -> None:
    unfinished = space.stale or (space.plan is not None and space.plan.status in ("feasible", "unknown"))
    st.button(
        "Solve",
        type="primary" if unfinished else "secondary",
        disabled=solving(space),
        on_click=action(_solve),
        args=(space,),
    )


def _solve(space: Workspace) -> None:
    space.save()  # so that the plan is kept even if the tab is closed first
    space.solve()


def status(space: Workspace) -> slera.Plan | None:
    """Say how things stand. Returns the plan to draw, which may be stale."""
    keep_solved(space)
    with st.container():
        job = space.jobs.get("solve")
        busy = job is not None and (solving(space) or job.key == space.inputs) and not finished("solve", job, wait=0)
        plan = space.plan
        if plan is None or (space.stale and plan.flows is None):
            if not busy:
                _ask_to_solve(space, "There is no plan for these settings yet.")
            return None
        if space.stale:
            _ask_to_solve(space, "Stale: the plan shown is for earlier settings or an earlier version of the case.")
        elif plan.status == "feasible" and plan.stopped_by and not busy:
            _ask_to_solve(space, wording.proof(plan))
        elif plan.status in ("infeasible", "unknown") and not busy:
            st.error(f"**No plan.** {plain(plan.reason)}")
            with st.container(horizontal=True):
                for mend in plan.mends:
                    label = plain(mend.text[0].upper() + mend.text[1:])
                    st.button(
                        label,
                        key=own_key(f"mend-{mend.text}"),
                        type="primary",
                        on_click=action(space.mend),
                        args=(mend,),
                    )
    return plan if plan.flows else None


def _ask_to_solve(space: Workspace, text: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(text)
        if not solving(space):
            st.button("Solve now", type="primary", on_click=action(_solve), args=(space,))


def needed_plan(space: Workspace, purpose: str) -> slera.Plan | None:
    """The current plan, or a word on why there is none."""
    status(space)
    if space.current_plan is None and not solving(space):
        st.caption(f"{purpose} needs a plan that matches the present case and settings.")
        step_link("Plan", "Go to the plan's settings")
    return space.current_plan


def plan_view(space: Workspace, plan: slera.Plan, name: str = "view") -> View | None:
    """Return the plan's orders and their replays, once the job of this name has them."""
    with st.container():
        job = space.job_for(name, plan, tasks.view, plan)
        return job.result if finished(name, job, stoppable=False) else None


def view_on(space: Workspace, view: View, scenario: str | None) -> View | None:
    """Return the same orders on another day, once they have been replayed on it. None stands for their own."""
    if scenario in (None, view.handout.orders.scenario.id):
        return view
    with st.container():
        job = space.job_for("view-day", (view.handout, scenario), tasks.view_on, view.handout, scenario)
        return job.result if finished("view-day", job, stoppable=False) else None


def alarms(sentences: list[str]) -> None:
    with st.container():  # always there, so that the map below keeps its place
        for sentence in sentences:
            st.error(plain(sentence))


def case_alarms(case: slera.Case) -> None:
    usable = np.flatnonzero(~case.shelters.having(EXCLUDED))
    alarms([*wording.hazard_warnings(case, usable), *wording.missing_people(case)])


def headline(plan: slera.Plan, view: View | None) -> None:
    with st.container():
        if view:
            handout = view.handout
            st.markdown(f"##### {plain(unbroken(story.headline(handout)))}", anchors=False)
            text = f"{story.who(handout)} {story.out_of_danger(handout.outcome)}"
            st.caption(plain(text), help=plain(handout.outcome.assumptions))
            if view.is_another_day:
                st.info(plain(f"On the map and in the tables: {unbroken(story.on_another_day(view.day))}"))
    alarms(story.alarms(view.handout) if view else wording.alarms(plan))


def small_print(plan: slera.Plan) -> None:
    tail = f"{100 * (1 - plan.settings.alpha):.4g}%"
    st.caption(
        f"Planning score, in person-minutes: Expected TET {plan.expected_tet:,.0f}; CVaR {plan.cvar:,.0f}.",
        help="The shelters are chosen by this score. TET is everyone's minutes on the road added up, in a model "
        f"with no queues. CVaR is its average over the bad cases, the {tail} that are highest. It is no forecast.",
    )
    st.caption(plain(" ".join([wording.proof(plan), *wording.small_print(plan), plan.case.credits])))
