"""Step 3: the settings, and the plan they give."""

import streamlit as st

from slera_app.dashboard.frame import page, parts
from slera_app.dashboard.text import plain
from slera_app.dashboard.views import controls, days, details, kept, measures, plan_map, result
from slera_app.dashboard.widgets import choice

with page("Plan") as space:
    answer, picture, strip, panel = parts(strip=True)
    with strip:
        controls.model_controls(space)
    with answer:
        shown = kept.shown_plans(space, result.status(space))
        views = [result.plan_view(space, side.plan, side.job) for side in shown]
        if len(shown) == 1 and (own_day := views[0]):
            views = [result.view_on(space, own_day, days.scenario_shown(own_day))]
        if len(shown) == 2:
            kept.comparison(shown, views)
        elif shown and shown[0].is_kept:
            st.info(f"This is the kept plan “{plain(shown[0].name)}”. The sliders are the present plan's.")
            result.headline(shown[0].plan, views[0])
            measures.of_kept_plan(shown[0].plan, views[0])
        else:
            if shown:
                result.headline(shown[0].plan, views[0])
            measures.in_force(space, views[0] if views else None)
    with strip:
        result.solve_button(space)
    with picture:
        for slot, (side, view) in enumerate(zip(shown, views, strict=True)):
            plan_map.plan_map(side.plan, view, slot=slot, title=side.name if len(shown) == 2 else "")
        if not shown:
            plan_map.waiting_map(space)
    with panel:
        if len(shown) < 2:
            tab = choice("details", "Details", (*details.TABS, "Options"))
            with st.container():
                if tab == "Options":
                    controls.search_controls(space)
                elif views and views[0]:
                    details.TABS[tab](views[0])
        if len(shown) == 1:
            days.day_shown_picker(shown[0].plan.case)
            result.small_print(shown[0].plan)
        controls.idle_settings(space)
        kept.switcher(space)
