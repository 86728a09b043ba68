"""S, λ, α, θ and ε, each with a plain label and help in the present case's numbers."""

from typing import Any

import numpy as np
import streamlit as st

from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.widgets import bound, bound_list
from slera_core.case import EXCLUDED, PLANNING, RATE
from slera_core.solving import filled_in, is_small
from slera_core.words import counted


def setting(space: Workspace, name: str, shown: Any = None) -> dict[str, Any]:
    return bound(
        name, getattr(space.settings, name) if shown is None else shown, lambda value: space.set(**{name: value})
    )


def model_controls(space: Workspace) -> None:
    case, settings = space.case, space.settings
    chance = case.scenarios.probability
    count = len(chance)
    usable = np.sort(case.shelters.capacity[~case.shelters.having(EXCLUDED)])[::-1]

    def share_of_scenarios(share: float) -> str:
        equal = np.ptp(chance) < 1e-12
        return (
            f"{round(share * count, 1):g} of your {counted(count, 'scenario')}"
            if equal
            else f"by probability, over {count} scenarios"
        )

    st.slider(
        "Shelters (S)",
        1,
        max(len(usable), settings.shelters or 1, 2),
        help=f"How many to open. The {settings.shelters} largest sites hold "
        f"{usable[: settings.shelters].sum():,.0f} people, and up to {case.peak_people:,.0f} need a place.",
        **setting(space, "shelters"),
    )
    st.slider(
        "Caution (λ)",
        0.0,
        1.0,
        step=0.01,
        help=f"The plan puts {settings.lambda_:.0%} of its weight on the bad cases, and the rest on the average. "
        "At 0 it is quickest on average; at 1 it is quickest when things go badly.",
        **setting(space, "lambda_", float(settings.lambda_)),
    )
    tail = f"{100 * (1 - settings.alpha):.4g}% with the highest total time: {share_of_scenarios(1 - settings.alpha)}"
    st.slider(
        "Bad cases (α)",
        0.0,
        max(0.99, float(settings.alpha)),
        step=0.01,
        help=f"The bad cases are the {tail}. CVaR is the average total time in them.",
        **setting(space, "alpha", float(settings.alpha)),
    )
    st.slider(
        "Minimum use (θ)",
        0.0,
        1.0,
        step=0.01,
        help=f"Every open shelter must be at least {settings.theta:.0%} full, so that none is staffed for nothing: the "
        f"largest would need {settings.theta * usable.max(initial=0):,.0f} people. Some may be sent "
        "further to fill it.",
        **setting(space, "theta", float(settings.theta)),
    )
    st.slider(
        "Exceptions (ε)",
        0.0,
        1.0,
        step=0.01,
        help=(
            f"The minimum use may be waived in up to {settings.epsilon:.0%} of cases: "
            f"{share_of_scenarios(settings.epsilon)}."
        ),
        **setting(space, "epsilon", float(settings.epsilon)),
    )


def idle_settings(space: Workspace) -> None:
    """Say which settings make no difference as they stand."""
    settings, chance = space.settings, space.case.scenarios.probability
    least, notes = chance[chance > 0].min(), []
    if settings.lambda_ == 0:
        notes.append("With λ = 0, α changes the CVaR shown but not the plan.")
    elif settings.alpha == 0:
        notes.append("With α = 0 every scenario is a bad case, so λ has no effect.")
    elif 1 - settings.alpha < least - 1e-9:
        notes.append(
            f"Above {1 - least:.3g}, α has no more effect: only the scenario with the highest total time counts."
        )
    if settings.theta == 0 < settings.epsilon:
        notes.append("With θ = 0, ε has no effect.")
    elif 0 < settings.epsilon < least - 1e-9:
        notes.append(f"ε has no effect below {least:.3g}, the least likely scenario.")
    st.caption(" ".join(notes))


def _order_controls(space: Workspace) -> None:
    methods = {RATE: "The rate model, which sees queues", PLANNING: "The planning model"}
    options = space.case.order_options
    picker = bound_list("order-method", methods, options.method, lambda new: space.order(method=new, most_detour=None))
    st.selectbox("Orders by", format_func=methods.__getitem__, **picker)
    st.number_input(
        "Longest detour (minutes)",
        0.0,
        step=1.0,
        format="%g",
        placeholder="No limit",
        disabled=options.method != RATE,
        help="Against the quickest way to the nearest open shelter or exit. It is passed only where room forces it.",
        **bound(
            "most-detour",
            None if options.most_detour is None else float(options.most_detour),
            lambda minutes: space.order(most_detour=minutes),
        ),
    )


def search_controls(space: Workspace) -> None:
    settings = filled_in(space.case, space.settings)
    modes = dict.fromkeys(
        ["any", "k:1", "k:2", "k:3", "k:5", *(["table"] if space.case.routes else []), settings.routes]
    )
    names = {"any": "Any road", "table": "Only the case's listed routes"}
    with st.container():
        st.selectbox(
            "Routes",
            format_func=lambda m: names.get(m, f"The {m[2:]} quickest to each shelter"),
            **bound_list("routes", modes, settings.routes, lambda mode: space.set(routes=mode)),
        )
        _order_controls(space)
        if space.case.turn_bans:
            st.toggle(
                "Lift turn bans",
                help="Lets routes take banned turns, as they may where police direct the traffic.",
                **setting(space, "lift_turn_bans"),
            )
        st.number_input(
            "Stop within this gap (%)",
            0.0,
            100.0,
            format="%g",
            help="The search ends once no plan can be better by more than this.",
            **bound("gap", 100 * (settings.gap or 0), lambda value: space.set(gap=value / 100)),
        )
        st.number_input(
            "Time limit (seconds)",
            0.001,
            None,
            step=10.0,
            format="%g",
            **setting(space, "time_limit", float(settings.time_limit or 0)),
        )
        if is_small(space.case, settings):
            st.caption("This case is small, so it is solved again whenever you change something.")
