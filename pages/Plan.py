"""Step 3: the settings, and the plan they give."""

import streamlit as st

from slera_app.frame import page
from slera_app.views import controls, plan_map, result
from slera_app.views.kept import kept_plans

with page("Plan") as space:
    settings, shown = st.columns([1, 2.9], gap="medium")
    with settings:
        controls.model_controls(space)
    with shown:
        if plan := result.status(space):
            view = result.plan_view(space, plan, plan_map.chosen_scenario(plan))
            result.headline(plan, view)
            plan_map.plan_map("plan", space, plan, view, height=440)
            plan_map.focused_routes(space, plan, view)
            result.small_print(plan)
            plan_map.details(space, plan, view)
        else:
            plan_map.waiting_map(space, height=470)
        kept_plans(space)
    with settings:
        result.solve_button(space)
        if plan:
            plan_map.scenario_picker(plan, "Show on the map")
        controls.search_controls(space)
