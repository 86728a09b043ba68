"""The experiments of Liang et al. 2019, on the two bundled cases that come from it."""

from typing import Any

from slera_core.case.draw import with_sampling
from slera_core.case.sampling import Sampling
from slera_core.case.store import load_case
from slera_core.control import OnProgress, Progress, ShouldStop
from slera_core.errors import Stopped
from slera_core.solving.solve import evaluate, solve
from slera_core.studies.frontier import frontier
from slera_core.studies.stress import stress_test
from slera_core.studies.study import Study, unless_stopped
from slera_core.studies.sweep import sweep

LAMBDAS = [step / 10 for step in range(1, 10)]
ALPHAS = [0.6, 0.7, 0.8, 0.9, 0.95, 0.99]


def paper_experiments(*, progress: OnProgress = None, stop: ShouldStop = None) -> dict[str, Study]:
    """With the paper's listed routes, θ = 0.2 and ε = 0.1."""
    falls, fire = load_case("sioux-falls"), load_case("murrindindi")
    in_falls, in_fire = (case.settings.replace(routes="table") for case in (falls, fire))

    def table_5() -> Study:
        rows = []
        for count in (3, 4, 5, 6):
            plans = [solve(falls, in_falls.replace(shelters=count, lambda_=lambda_)) for lambda_ in (0, 0.1, 0.5)]
            for size in (50, 100, 200):
                tested = zip(plans, stress_test(plans, scenarios=size, stop=stop).rows, strict=True)
                rows += [
                    {"shelters": count, "scenarios": size, "lambda": p.settings.lambda_, **row} for p, row in tested
                ]
        return Study(rows, "Each plan was routed on the same 50, 100 and 200 fresh scenarios.")

    def table_7() -> Study:
        rows: list[dict[str, Any]] = []
        for spread in (0.1, 0.3, 0.5):
            case = with_sampling(fire, Sampling(count=4, spread=spread))
            for count in (2, 3, 4, 5):
                plan = unless_stopped(solve(case, in_fire.replace(shelters=count), stop=stop))
                point = {"spread": spread, "shelters": count, "status": plan.status}
                if plan.flows is None:
                    rows.append(point | {"reason": plan.reason})
                    continue
                nearest = evaluate(case, plan.open_shelters, plan.settings, routing="nearest")
                outcomes = zip(
                    case.scenarios.ids,
                    plan.scenario_tet,
                    nearest.scenario_tet,
                    nearest.overflow,
                    strict=True,
                )
                rows += [
                    point | {"scenario": s, "model": a, "nearest": b, "nearest_overflow": c} for s, a, b, c in outcomes
                ]
        ratios = [row["nearest"] / row["model"] for row in rows if "model" in row]
        return Study(
            rows, f"Nearest allocation takes {min(ratios):.1f} to {max(ratios):.1f} times as long as the model."
        )

    def figures_2_3() -> Study:
        plan = solve(fire, in_fire)
        ours, theirs = (
            plan.expected_link_people,
            evaluate(fire, plan.open_shelters, in_fire, routing="nearest").expected_link_people,
        )
        rows = [
            {"link": link, "model": a, "nearest": b}
            for link, a, b in zip(fire.links.ids, ours.tolist(), theirs.tolist(), strict=True)
        ]
        return Study(
            rows,
            f"At S = 3 the busiest link carries {ours.max():.0f} people, against {theirs.max():.0f} under "
            "nearest allocation.",
        )

    experiments = {
        "tables-2-4": lambda: sweep(
            falls, {"lambda": [0, 0.1, 0.5, 0.9], "shelters": [3, 4, 5, 6]}, in_falls, stop=stop
        ),
        "table-5": table_5,
        "table-7": table_7,
        "figures-2-3": figures_2_3,
        "tables-8-9": lambda: sweep(
            fire, {"lambda": LAMBDAS, "alpha": ALPHAS, "shelters": [2, 3, 4, 5]}, in_fire, stop=stop
        ),
        "figure-8": lambda: frontier(fire, in_fire.replace(alpha=0.95), shelter_counts=[2, 3, 4, 5], stop=stop),
    }
    studies: dict[str, Study] = {}
    for name, run in experiments.items():
        if progress:
            progress(Progress(f"Working out {name}", done=len(studies) / len(experiments)))
        studies[name] = run()
        if not studies[name].complete:
            raise Stopped
    return studies
