"""A plan beside its alternatives."""

from collections.abc import Iterable
from typing import Any

from slera_core.control import OnProgress, Progress, ShouldStop
from slera_core.plan import Plan
from slera_core.solving.cache import Cache
from slera_core.solving.solve import evaluate, solve
from slera_core.studies.rehearsal import clearance_columns, first_to_clear
from slera_core.studies.study import Study, change, figures

OURS, SELFISH, NEAREST = "This plan", "Selfish drivers", "Nearest shelter"
NEUTRAL, AVERSE, OWN = "Best on average (λ = 0)", "Best in the bad cases (λ = 1)", "Your own choice"


def compare(
    plan: Plan,
    *,
    own_choice: Iterable[str] = (),
    with_clearance: bool = False,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Study:
    """Set `plan` beside undirected drivers on the same shelters, and beside the plans for λ = 0 and 1.

    `own_choice` is the ids of shelters to compare as well. `with_clearance` adds the times of each one's orders.
    `progress`, `stop` and `cache` are as for `solve`.
    """
    case = plan.case
    settings = plan.settings.replace(method="auto", whole_people=False)
    chosen = list(own_choice)
    shared: dict[str, Any] = {"stop": stop, "cache": cache or Cache()}
    makers = {
        SELFISH: lambda: evaluate(case, plan.open_shelters, settings, routing="selfish", **shared),
        NEAREST: lambda: evaluate(case, plan.open_shelters, settings, routing="nearest", **shared),
        **({OWN: lambda: evaluate(case, chosen, settings, **shared)} if chosen else {}),
        NEUTRAL: lambda: solve(case, settings.replace(lambda_=0), **shared),
        AVERSE: lambda: solve(case, settings.replace(lambda_=1), **shared),
    }
    plans = {OURS: plan}
    for number, (name, make) in enumerate(makers.items()):
        if progress:
            progress(Progress(f"Working out: {name}", done=number / len(makers)))
        if (other := make()).stopped_by == "user":
            break
        plans[name] = other

    rows, words = [], []
    for name, other in plans.items():
        overflow = max(other.overflow) if other.flows else None
        row = {"alternative": name, **figures(other), "overflow_most": overflow, "reason": other.reason}
        # Each has its own λ, so their objectives cannot be compared.
        rows.append({key: value for key, value in row.items() if key != "objective"})
        if other.flows is None:
            words.append(f"{name}: no plan. {other.reason}")
        elif name != OURS:
            over = f", and up to {overflow:,.0f} people find their shelter full" if other.status == "infeasible" else ""
            if other.routing != "optimal" and other.waived:
                over += "; they also ignore the minimum use, which this plan has to meet"
            average, bad = change(other.expected_tet, plan.expected_tet), change(other.cvar, plan.cvar)
            words.append(f"{name}: {average} time on average, {bad} in the bad cases{over}.")
    if with_clearance:
        timed = clearance_columns(list(plans.values()), progress, stop, shared["cache"])
        rows = [{**row, **times} for row, times in zip(rows, timed, strict=True)]
        words += first_to_clear(timed, [f"“{name}”" for name in plans])
    return Study(rows, "\n".join(words), complete=len(plans) > len(makers), plans=list(plans.values()))
