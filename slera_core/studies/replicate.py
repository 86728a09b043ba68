"""Is the number of scenarios enough?"""

from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case.model import Case
from slera_core.case.room import refitted
from slera_core.case.sampling import Sampling
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import listed
from slera_core.settings import Settings
from slera_core.solving.problem import filled_in
from slera_core.solving.solve import solve
from slera_core.studies.stress import fresh_scenarios
from slera_core.studies.study import Study, figures, unless_stopped
from slera_core.studies.tasks import run_tasks


def replicate(
    case: Case,
    settings: Settings | None = None,
    *,
    replications: int = 10,
    seed: int = 0,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Solve again on fresh samples of as many scenarios as the case has, and see how the answer moves.

    So many `replications` are drawn from `seed`, and solved with `settings`, by default those of `case`. `scheduler`
    is a Dask cluster's address; `progress` and `stop` are as for `solve`.
    """
    Sampling(count=replications, seed=seed)
    settings, count = filled_in(case, settings or case.settings), len(case.scenarios)
    jobs = [(case, settings, 1000 * (seed + 1) + number) for number in range(replications)]
    with Clock(None, stop, progress) as clock:
        results = run_tasks(_solve_sample, jobs, clock, "Solving fresh samples", scheduler)
    rows = [{"sample": number + 1, **row} for number, row in enumerate(results) if row]
    solved = [row for row in rows if row["objective"] is not None]
    words = [f"{len(rows)} fresh samples of {count} scenarios were solved."]
    if len(solved) > 1:
        choices = [tuple(row["open_shelters"]) for row in solved]
        usual, objectives = max(choices, key=choices.count), np.array([row["objective"] for row in solved])
        share, spread = choices.count(usual) / len(rows), objectives.std(ddof=1) / max(objectives.mean(), 1e-12)
        words.append(
            f"{choices.count(usual)} choose {listed(usual, 12)}, and the objective varies by {spread:.1%} "
            "(one standard deviation)."
        )
        steady = share >= 0.8 and spread <= 0.05
        words.append(
            "By a rule of thumb (80% agree, 5% variation), "
            + (
                f"{count} scenarios are enough."
                if steady
                else f"{count} scenarios are too few: give the case {4 * count}."
            )
        )
    for status, fate in (("infeasible", "have no plan with these settings"), ("unknown", "ran out of time")):
        if failed := sum(row["status"] == status for row in rows):
            words.append(f"{failed} samples {fate}.")
    return Study(rows, " ".join(words), complete=len(rows) == replications)


def _solve_sample(case: Case, settings: Settings, seed: int, *, stop: ShouldStop) -> dict[str, Any]:
    fresh = replace(case, scenarios=fresh_scenarios(case, len(case.scenarios), seed)[0], sampled=False)
    plan = solve(refitted(fresh, case), settings, stop=stop)
    return figures(unless_stopped(plan)) | {"reason": plan.reason}
