"""Step 4: questions about the plan."""

from slera_app.frame import choice, page
from slera_app.views.studies import STUDIES

with page("Risk") as space:
    STUDIES[choice("question", "Question", tuple(STUDIES))](space)
