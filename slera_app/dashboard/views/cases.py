"""Choose, open and describe a case."""

import functools
import tomllib
from dataclasses import replace

import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import finished
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.views import findings
from slera_app.dashboard.views.result import case_alarms
from slera_app.dashboard.widgets import action, bound, own_key
from slera_core.case import DATA, digest, traffic_doubts, usual_day
from slera_core.words import counted

WAYS = THIS, BUNDLED, NEW, SAVED = "This case", "Bundled", "A new place", "Saved"


@st.cache_data
def bundled() -> dict[str, dict[str, str]]:
    return {name: tomllib.loads((DATA / name / "case.toml").read_text("utf-8")) for name in slera.bundled_cases()}


def case_buttons(space: Workspace, *, described: bool) -> None:
    def load(name: str) -> None:
        space.open(slera.load_case(DATA / name))
        st.session_state.way = THIS

    for name, header in bundled().items():
        st.button(header["name"], key=f"case-{name}", width="stretch", on_click=action(load), args=(name,))
        if described:
            st.caption(header["description"])


def open_saved(space: Workspace) -> None:
    key = own_key("saved")

    def take(opened: slera.Plan | slera.Case) -> None:
        with space.lock:
            space.open(opened.case, opened) if isinstance(opened, slera.Plan) else space.open(opened)
            space.worked, space.next_step = True, "Plan"

    def upload() -> None:
        space.cancel("open")
        if file := st.session_state[key]:
            space.start("open", None, tasks.open_upload, (file.name, file.getvalue()), then=take)

    st.file_uploader("A saved plan (.slera) or a case (.zip)", ["slera", "zip"], key=key, on_change=action(upload))
    if job := space.jobs.get("open"):
        finished("open", job, wait=0, stoppable=False)


def overview(space: Workspace) -> None:
    case = space.case
    st.markdown(f"##### {plain(case.name)}", anchors=False)
    totals, others = case.scenarios.need.sum(axis=1), usual_day(case).others
    st.markdown(
        f"{plain(case.description)} {counted(len(case.zones), 'zone')}, {counted(len(case.shelters), 'site')} and "
        f"{counted(len(case.links), 'link')}. "
        f"{totals.min():,.0f} to {totals.max():,.0f} people need a shelter, over {counted(len(totals), 'scenario')}. "
        + (
            f"On a usual day {others.sum():,.0f} others {case.travel.go} to an exit."
            if case.has_others
            else "Nobody else is on the roads."
        )
    )
    _traffic(space)
    case_alarms(case)
    findings.report(space)
    _scenarios(space)
    st.download_button("Download this case", space.case_zip, "case.zip", "application/zip", on_click="ignore")


def _traffic(space: Workspace) -> None:
    fields = {
        "people_per_vehicle": ("People per vehicle", 0.1),
        "window_minutes": ("All leave within (minutes)", 5.0),
    }

    if space.case.on_foot:
        del fields["people_per_vehicle"]

    def change(name: str, value: float) -> None:
        case = replace(space.case, **{name: value})  # type: ignore[arg-type]
        if name == "window_minutes":  # replays then follow the new window, whatever they were told before
            case = replace(case, behaviour=replace(case.behaviour, departure_minutes=None))
        space.edit(case)

    for column, (name, (label, step)) in zip(st.columns(2), fields.items(), strict=False):
        value = float(getattr(space.case, name))
        entry = bound(name, value, functools.partial(change, name))
        column.number_input(label, min(0.1, value), step=step, format="%g", **entry)
    with st.container():
        for doubt in traffic_doubts(space.case):
            st.warning(doubt)


def _scenarios(space: Workspace) -> None:
    case = space.case
    rules = case.sampling or slera.Sampling(count=len(case.scenarios))
    surge = next((s for s in rules.surges if not s.zones), slera.Surge(probability=0))
    damage = next((d for d in rules.damage if not d.links), slera.Damage(probability=0, count=3))
    with st.expander("Scenarios"), st.form(own_key(f"sampling-{digest(rules)}"), border=False):
        st.caption("Drawing replaces the present scenarios and their road damage. Undo brings them back.")
        first, second, third = (st.container() for _ in range(3))
        count = first.number_input("Scenarios", 1, 20_000, rules.count)
        seed = first.number_input("Seed", 0, None, rules.seed)
        spread = first.slider("Each zone varies by up to", 0.0, 1.0, float(rules.spread), 0.05, format="percent")
        common = first.slider(
            "Share of that common to all zones", 0.0, 1.0, float(rules.common), 0.05, format="percent"
        )
        surge = replace(
            surge,
            probability=second.slider(
                "Chance of a surge in some region", 0.0, 1.0, float(surge.probability), 0.05, format="percent"
            ),
            factor=second.number_input("It multiplies the region's people by", 0.0, 1000.0, float(surge.factor), 0.5),
        )
        damage = replace(
            damage,
            probability=third.slider(
                "Chance of random road damage", 0.0, 1.0, float(damage.probability), 0.05, format="percent"
            ),
            count=third.number_input("Roads then hit", 1, None, damage.count or 3),
            capacity_factor=third.slider(
                "Capacity they keep", 0.0, 1.0, float(damage.capacity_factor), 0.05, format="percent"
            ),
        )
        if st.form_submit_button("Draw new scenarios"):
            surges = (*(s for s in rules.surges if s.zones), *[surge] * (surge.probability > 0))
            hits = (*(d for d in rules.damage if d.links), *[damage] * (damage.probability > 0))
            sampling = slera.Sampling(count=count, seed=seed, spread=spread, common=common, surges=surges, damage=hits)
            action(lambda: space.edit(slera.with_sampling(case, sampling)))()
            st.rerun()
