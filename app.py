"""The home page: a solved case, and the ways to begin."""

import streamlit as st

from slera_app.dashboard.frame import go_to, page, parts
from slera_app.dashboard.text import plain
from slera_app.dashboard.views import cases, result, saved
from slera_app.dashboard.views.plan_map import plan_map, waiting_map

with page("Home") as space:
    answer, picture, _, panel = parts()
    with answer:
        st.caption("SLERA picks shelters and routes that get everyone out quickly, on a usual day and on a bad one.")
        st.markdown(f"**{plain(space.case.name)}.** {plain(space.case.description)}")
        plan = result.status(space)
        view = result.plan_view(space, plan) if plan else None
        if plan:
            result.headline(plan, view)
    with picture:
        plan_map(plan, view) if plan else waiting_map(space)
    with panel:
        with st.container(horizontal=True):
            if st.button("Adjust this plan", type="primary"):
                go_to("Plan")
            for way in (cases.NEW, cases.SAVED):
                if st.button(way):
                    st.session_state.way = way
                    go_to("Case")
        saved.saved_list(space, most=3)
        st.caption("Or try a bundled case")
        cases.case_buttons(space, described=False)
        if plan:
            result.small_print(plan)
