"""Step 4: questions about the plan."""

import streamlit as st

from slera_app.dashboard.frame import page, parts
from slera_app.dashboard.map.answers import Overlay
from slera_app.dashboard.views import controls, plan_map, result
from slera_app.dashboard.views.questions import QUESTIONS
from slera_app.dashboard.views.studies import STUDIES
from slera_app.dashboard.widgets import choice

with page("Risk") as space:
    answer, picture, strip, panel = parts(strip=True, wide=True)
    with strip:
        controls.model_controls(space)
    with answer:
        asked = {
            name: each for name, each in (STUDIES | QUESTIONS).items() if each.for_walkers or not space.case.on_foot
        }
        question = asked[choice("question", "Question", tuple(asked), many=True)]
        st.markdown(question.tells)
        shown = question.show(space) or space.current_plan
        if shown and not isinstance(shown, Overlay):
            view = result.plan_view(space, shown, "view" if shown is space.plan else "view-point")
    with picture:
        if isinstance(shown, Overlay) and space.plan:
            plan_map.answer_map(space.plan, shown)
        elif shown and not isinstance(shown, Overlay):
            plan_map.plan_map(shown, view)
        else:
            plan_map.waiting_map(space)
    with panel:
        result.case_alarms(space.case)
