"""The Risk page's studies of the planning model."""

from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

import slera_core as slera
from slera_app import charts
from slera_app.dashboard.frame import finished, go_to
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.views.asking import Question, control_row, run_study, study_table, with_names
from slera_app.dashboard.views.result import needed_plan
from slera_app.dashboard.widgets import action, own_key
from slera_core.case import EXCLUDED, Result, fingerprint, site_labels
from slera_core.errors import listed
from slera_core.export import wording
from slera_core.solving import checked_plan
from slera_core.studies import grid_values

SETTING_NAMES = {
    "shelters": "Shelters to open (S)",
    "lambda": "Caution (λ)",
    "alpha": "Where the bad cases begin (α)",
    "theta": "Minimum use (θ)",
    "epsilon": "Exceptions (ε)",
    "spread": "How much demand varies",
}
_CHART = {"displayModeBar": False}


_TIMES = {"minutes_100": "All safe (min)", "worst_minutes_100": "Worst day (min)"}
_FIGURES = {"expected_tet": "Expected TET", "cvar": "CVaR", "open_shelters": "Shelters"}


def _own_choice(space: Workspace, row: Any, label: str) -> tuple[str, ...]:
    shelters = space.case.shelters
    usable = {
        name: text
        for name, text, status in zip(shelters.ids, site_labels(space.case), shelters.status, strict=True)
        if status != EXCLUDED
    }
    return tuple(
        row.multiselect(label, usable, format_func=usable.__getitem__, placeholder="Optional", key=own_key(label))
    )


def frontier(space: Workspace) -> slera.Plan | None:
    row, usable = control_row(), int((~space.case.shelters.having(EXCLUDED)).sum())
    others = [count for count in range(1, usable + 1) if count != space.settings.shelters]
    counts = (
        space.settings.shelters,
        *sorted(
            row.multiselect(
                "Also show other numbers of shelters",
                others,
                max_selections=7,
                placeholder="Optional",
                key=own_key("series"),
            )
        ),
    )
    key = fingerprint(Result.ANSWERS, space.case, space.settings.replace(lambda_=0)), counts
    study = run_study(
        space,
        "frontier",
        key,
        (space.case, space.settings.replace(time_limit=None)),
        {"shelter_counts": counts, "with_clearance": True},
        row,
    )
    if study is None:
        return None
    chosen = st.container()
    event = st.plotly_chart(
        charts.frontier(with_names(study, space.case)),
        key=f"frontier-{hash(key)}",
        on_select="rerun",
        selection_mode="points",
        config=_CHART,
    )
    st.caption("Lower and further left is better. Click a point to see its plan; double-click to zoom out.")
    clicked = [point["customdata"] for point in event["selection"]["points"] if "customdata" in point]
    with chosen:
        plan = _frontier_point(space, study, int(np.ravel(clicked[0])[0]) if clicked else 0)
    study_table(
        with_names(study, space.case),
        {
            "shelters": "S",
            **_TIMES,
            **_FIGURES,
            "efficient": "Worth considering",
            "lambda_from": "Best from λ",
            "lambda_to": "to λ",
            "waived": "Minimum use waived in",
        },
    )
    return plan


def _frontier_point(space: Workspace, study: slera.Study, number: int) -> slera.Plan | None:
    number = number if number < len(study.rows) else 0
    point = study.rows[number]
    if number < len(study.plans):
        plan = study.plans[number]
    else:
        arguments = space.case, point["open_shelters"], space.settings.replace(lambda_=0)
        job = space.job_for("point", (study, number), tasks.cached_call, "evaluate", arguments, {})
        if not finished("point", job, stoppable=False):
            return None
        plan = job.result
    names = listed(map(plan.case.shelters.label_of, plan.open_shelters))
    usual, worst = point.get("minutes_100"), point.get("worst_minutes_100")
    times = (
        f"All safe after {wording.duration(usual)}; on the worst day {wording.duration(worst)}"
        if usual and worst
        else ""
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"On the map: **{plain(names)}** ({charts.lambda_range(point)})  \n{times}",
            width="stretch",
        )
        adopted = st.button("Adopt this plan", key=own_key(f"adopt-{plan.open_shelters}-{plan.cvar}"))
    if adopted:
        low, high, now = point["lambda_from"], point["lambda_to"], space.settings.lambda_
        lambda_ = now if low is None or low <= now <= high else round((low + high) / 2, 2 if high - low > 0.02 else 4)
        settings = space.settings.replace(shelters=len(plan.sites), lambda_=lambda_)
        same = checked_plan(space.case, settings, plan.sites, plan.routed, np.array(plan.scenario_tet))
        action(space.adopt)(replace(same, timings=plan.timings, versions=plan.versions))
        go_to("Plan")
    return plan


def _usual_values(space: Workspace, name: str) -> str:
    count, usable = space.settings.shelters or 1, int((~space.case.shelters.having(EXCLUDED)).sum())
    usual = {"alpha": "0.5, 0.7, 0.8, 0.9, 0.95", "lambda": "0, 0.25, 0.5, 0.75, 1"}
    counts = ", ".join(map(str, range(max(count - 2, 1), min(count + 3, usable) + 1)))
    return counts if name == "shelters" else usual.get(name, "0, 0.1, 0.2, 0.3, 0.4, 0.5")


def sweep(space: Workspace) -> None:
    row, grid = control_row(), {}
    first = row.selectbox("Vary", SETTING_NAMES, format_func=SETTING_NAMES.__getitem__)
    texts = {first: row.text_input("over", _usual_values(space, first), key=f"values-{first}-{space.opened}")}
    others = [name for name in SETTING_NAMES if name != first]
    if second := row.selectbox(
        "and also", others, None, format_func=SETTING_NAMES.__getitem__, placeholder="Nothing else"
    ):
        texts[second] = row.text_input("over", _usual_values(space, second), key=f"values-{second}-{space.opened}")
    for name, text in texts.items():
        grid[name] = tuple(grid_values(name, text))
    key = space.study_inputs, tuple(grid.items())
    if study := run_study(space, "sweep", key, (space.case, grid, space.settings), {}, row):
        measure = st.radio(
            "Show",
            charts.MEASURES,
            format_func=charts.MEASURES.__getitem__,
            horizontal=True,
            label_visibility="collapsed",
        )
        st.plotly_chart(charts.sweep(study.rows, list(grid), measure), config=_CHART)
        study_table(
            study,
            {name: SETTING_NAMES[name] for name in grid}
            | {"status": "Status", **_FIGURES, "reason": "Why there is no plan"},
        )


def stress(space: Workspace) -> None:
    if not (plan := needed_plan(space, "A stress test")):
        return
    row = control_row()
    count, seed = (
        row.number_input("Fresh scenarios", 10, 20_000, 200, 100, width=160),
        row.number_input("Seed", 0, width=120),
    )
    shelters = _own_choice(space, row, "Test other shelters on the same scenarios")
    plans = [plan, *([replace(plan, open_shelters=shelters, flows=None)] if shelters else [])]
    if study := run_study(
        space, "stress_test", (plan, shelters, count, seed), (plans,), {"scenarios": count, "seed": seed}, row
    ):
        row.download_button(
            "Every scenario", lambda: study.to_csv(details=True), "stress-scenarios.csv", "text/csv", on_click="ignore"
        )
        st.plotly_chart(charts.stress(study), config=_CHART)
        measures = {
            "expected_tet": ("Average total time (person-minutes)", ",.0f"),
            "var": (f"VaR: not exceeded in {100 * plan.settings.alpha:.4g}% of cases", ",.0f"),
            "cvar": ("CVaR: the average beyond that", ",.0f"),
            "overflow_rate": ("Scenarios in which shelters overflow", ".1%"),
            "floor_missed_rate": ("Scenarios in which the minimum use cannot be met", ".1%"),
        }
        table = {"With 95% confidence intervals": [title for title, _ in measures.values()]}
        for r in study.rows:
            table[f"Plan {r['plan']}"] = [
                f"{r[m]:{f}} ({r[m + '_low'] or 0:{f}} to {r[m + '_high'] or 0:{f}})" for m, (_, f) in measures.items()
            ]
        table["With 95% confidence intervals"].append("Scenarios in which people have no open road")
        for r in study.rows:
            table[f"Plan {r['plan']}"].append(f"{r['stranded_rate']:.1%}")
        st.dataframe(table, hide_index=True)


def replications(space: Workspace) -> None:
    row = control_row()
    count = row.number_input("Times to solve afresh", 2, 200, 10, width=160)
    if study := run_study(
        space, "replicate", (space.study_inputs, count), (space.case, space.settings), {"replications": count}, row
    ):
        st.plotly_chart(charts.replications(study), config=_CHART)
        study_table(study, {"sample": "Sample", "status": "Status", **_FIGURES})


def closures(space: Workspace) -> None:
    if not (plan := needed_plan(space, "Testing closures")):
        return
    row = control_row()
    most = row.number_input("Busiest stretches to try", 1, 10_000, 300, 100, width=200)
    if study := run_study(space, "road_closures", (plan, most), (plan,), {"most": most}, row):
        st.plotly_chart(charts.closures(study), config=_CHART)
        titles = {
            "road": "Road",
            "between": "Between",
            "links": "Links",
            "people_using": "People using it",
            "increase": "Score rises by",
        }
        study_table(study, titles | {"stranded": "People cut off", "overflow": "People without a place"}, ("increase",))


def comparison(space: Workspace) -> None:
    if not (plan := needed_plan(space, "A comparison")):
        return
    row = control_row()
    shelters = _own_choice(space, row, "Your own choice of shelters")
    if study := run_study(
        space, "compare", (plan, shelters), (plan,), {"own_choice": shelters, "with_clearance": True}, row
    ):
        st.plotly_chart(charts.comparison(study), config=_CHART)
        routings = zip(study.rows[:3], study.plans, strict=False)
        st.plotly_chart(
            charts.link_flows({r["alternative"]: p.expected_link_people.tolist() for r, p in routings if p.flows}),
            config=_CHART,
        )
        study_table(
            study, {"alternative": "Alternative", **_TIMES, **_FIGURES, "overflow_most": "Most people without a place"}
        )


STUDIES = {
    "What does caution cost?": Question(
        "Tells you which sets of shelters are worth considering, from the quickest on average to the best in the bad "
        "cases, and when each clears the area.",
        frontier,
    ),
    "How many shelters?": Question(
        "Tells you where one more shelter stops paying, by solving for each number. Any other setting can be varied "
        "in the same way.",
        sweep,
    ),
    "Does it hold up?": Question(
        "Tells you how often the shelters overflow, and how slow it gets, on fresh days that the plan has not seen.",
        stress,
    ),
    "Enough scenarios?": Question(
        "Tells you whether other samples of days would choose the same shelters. If not, draw more on the Case page.",
        replications,
    ),
    "If a road closes": Question(
        "Tells you which roads to guard, by closing each busy stretch in turn and seeing who is slowed or cut off.",
        closures,
    ),
    "Against alternatives": Question(
        "Tells you what the plan gains over everyone heading for the nearest shelter or choosing their own way, and "
        "how your own choice of shelters compares.",
        comparison,
    ),
}
