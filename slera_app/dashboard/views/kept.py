"""Named plans: keep them, switch between them, and compare two."""

from typing import Any, NamedTuple

import streamlit as st

import slera_core as slera
from slera_app.dashboard.jobs.tasks import View
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.widgets import action, bound_list, own_key
from slera_core.export import Handout, story, wording

PRESENT = "The present plan"


class Shown(NamedTuple):
    name: str
    plan: slera.Plan
    job: str
    """The job that makes its orders."""

    @property
    def is_kept(self) -> bool:
        return self.job != "view"


def _choices(space: Workspace) -> dict[str, str]:
    """Labels by key. Kept plans' keys are marked, so that no name can be taken for the present plan."""
    return {"": PRESENT} | {f"={name}": name for name in space.kept}


def _chosen(space: Workspace) -> tuple[str, str | None]:
    first, second = (st.session_state.get(own_key(name)) for name in ("shown", "beside"))
    first = first if first in _choices(space) else ""
    return first, second if second in _choices(space) and second != first else None


def shown_plans(space: Workspace, present: slera.Plan | None) -> list[Shown]:
    """The one that the switcher shows, and the one beside it if there is one."""
    shown = []
    for key in _chosen(space):
        if plan := (present if key == "" else key and space.kept[key[1:]]):
            shown.append(Shown(_choices(space)[key or ""], plan, f"view{key}"))
    return shown


def switcher(space: Workspace) -> None:
    labels, (first, second) = _choices(space), _chosen(space)

    def picker(name: str, options: list[Any], value: str | None) -> dict[str, Any]:
        key = own_key(name)
        entry = bound_list(name, options, value, lambda new: st.session_state.update({key: new}))
        return entry | {"label_visibility": "collapsed", "disabled": not space.kept}

    with st.container(horizontal=True, vertical_alignment="center", key="switcher"):
        st.selectbox("Plan shown", format_func=labels.__getitem__, **picker("shown", list(labels), first))
        others = ["alone", *(key for key in labels if key != first)]
        st.selectbox(
            "Compare with",
            format_func=lambda key: f"vs {labels[key]}" if key in labels else "Compare with…",
            **picker("beside", others, "alone" if second is None else second),
        )
        with st.popover("Keep"):
            _keeping(space)


def _keeping(space: Workspace) -> None:
    def keep() -> None:
        space.keep(name := st.session_state["plan-name"].strip())
        if (job := space.jobs.get("view")) and job.result:
            space.jobs[f"view={name}"] = job

    def take_up(plan: slera.Plan) -> None:
        space.adopt(plan) if plan.case.name == space.case.name else space.open(plan.case, plan)
        st.session_state[own_key("shown")] = ""

    with st.form("keep", clear_on_submit=True, border=False):
        st.text_input(
            "Name for the present plan", key="plan-name", max_chars=60, placeholder="Such as: four shelters, cautious"
        )
        st.form_submit_button("Keep this plan", on_click=action(keep), disabled=space.current_plan is None)
    for name, plan in space.kept.items():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                f"**{plain(name)}** · {plain(plan.case.name)}, S = {len(plan.sites)}"
                + (" · :red[has warnings]" if wording.alarms(plan) else ""),
                width="stretch",
            )
            st.button("Work on it", key=f"open-{name}", on_click=action(take_up), args=(plan,))
            st.button("Delete", key=f"delete-{name}", on_click=action(space.forget), args=(name,))


def _figures(plan: slera.Plan, view: Handout | None, other: slera.Plan) -> dict[str, str]:
    only_here = [plan.case.shelters.label_of(site) for site in plan.open_shelters if site not in other.open_shelters]
    measures = story.measures(plan.case, plan.open_shelters, view.orders if view else None)
    return {
        "Orders for": view.orders.label if view else "…",
        "90% safe (estimate)": wording.duration(view.outcome.overall.minutes_90) if view else "…",
        "All safe (estimate)": wording.duration(view.outcome.overall.minutes_100) if view else "…",
        "All safe, worst day (estimate)": wording.duration(view.rehearsal.worst.minutes_100) if view else "…",
        "Opened only here": "; ".join(only_here) or "none",
        "Measures": " ".join(measures.values()) or "none",
        "Expected TET": f"{plan.expected_tet:,.0f}",
        "CVaR": f"{plan.cvar:,.0f}",
        "Warnings": " ".join(story.alarms(view) if view else wording.alarms(plan)) or "none",
        "Case": plan.case.name,
        "Settings": wording.settings_line(plan),
        "Proof": wording.proof(plan),
    }


def comparison(shown: list[Shown], views: list[View | None]) -> None:
    (_, first, _), (_, second, _) = shown
    left, right = (view.handout if view else None for view in views)
    figures = _figures(first, left, second), _figures(second, right, first)
    sides = zip(("Left", "Right"), shown, figures, strict=True)
    st.table(
        {"": list(figures[0])} | {f"{s}: {plain(side.name)}": list(map(plain, f.values())) for s, side, f in sides}
    )
    if (
        first.case.scenarios.fingerprint != second.case.scenarios.fingerprint
        or first.settings.alpha != second.settings.alpha
    ):
        st.warning(
            "These plans have different scenarios or a different α, so their figures do not measure the same thing."
        )
