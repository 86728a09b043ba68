"""`auto` beside the single model in HiGHS and SCIP, and enumeration with Clarabel, each under a time cap."""

import slera_core as slera
from benchmarks.common import SETTINGS, case_named, header, row, timed
from benchmarks.enumeration import best_objective
from slera_core.control import Clock
from slera_core.worker import Worker

CAP_SECONDS = 60


def _enumerate(case: slera.Case, settings: slera.Settings, **_: object) -> tuple[float, float]:
    return timed(lambda: best_objective(case, settings))


def main() -> None:
    header("Case", "Method", "Seconds", "Objective", "Gap", "Times slower than auto")
    for name, routes in (("sioux-falls", "table"), ("sioux-falls", "any"), ("murrindindi", "table")):
        case, settings = case_named(name), SETTINGS.replace(shelters=4, routes=routes, gap=1e-4, time_limit=CAP_SECONDS)
        label = f"{name}, {routes}"
        ours = sorted((slera.solve(case, settings) for _ in range(5)), key=lambda plan: plan.seconds)[2]
        row(label, "auto (median of 5)", f"{ours.seconds:.3f}", f"{ours.objective:,.0f}", f"{ours.gap:.3%}", 1)
        for title, method in (("single model, HiGHS", "extensive"), ("single model, SCIP", "conic")):
            try:
                plan = slera.solve(case, settings.replace(method=method))
            except slera.SleraError as error:
                row(label, title, "", str(error)[:45], "", "")
                continue
            figures = (f"{plan.objective:,.0f}", f"{plan.gap:.3%}") if plan.flows else ("no plan", "")
            row(
                label,
                title,
                f"{plan.seconds:.1f}",
                *figures,
                f"{'' if plan.status == 'optimal' else 'over '}{plan.seconds / ours.seconds:,.0f}",
            )
        with Worker() as worker:
            try:
                objective, seconds = worker.call(_enumerate, case, settings, stop=Clock(CAP_SECONDS).expired, grace=0)
                row(
                    label,
                    "enumeration, Clarabel",
                    f"{seconds:.1f}",
                    f"{objective:,.0f}",
                    "",
                    f"{seconds / ours.seconds:,.0f}",
                )
            except slera.Stopped:
                row(
                    label,
                    "enumeration, Clarabel",
                    CAP_SECONDS,
                    "no plan",
                    "",
                    f"over {CAP_SECONDS / ours.seconds:,.0f}",
                )
