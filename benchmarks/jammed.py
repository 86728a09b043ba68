"""Solving on full roads, and with hundreds of sites or zones."""

import itertools
from dataclasses import replace
from typing import Any

import slera_core as slera
from benchmarks.common import case_named, header, in_fresh_process, row
from benchmarks.large_cases import flood, scattered, without_others


def _solve(case: slera.Case, settings: slera.Settings) -> tuple[dict[str, Any], float, float]:
    reports: list[slera.Progress] = []
    plan = slera.solve(case, settings, progress=reports.append)
    times = [0, *(report.seconds for report in reports)]
    first = next((report.seconds for report in reports if report.objective), float("nan"))
    return plan.to_dict(), first, max(b - a for a, b in itertools.pairwise(times))


def runs() -> dict[str, tuple[slera.Case, slera.Settings]]:
    everyone = case_named("coquimbo")
    alone, rough = without_others(everyone), everyone.settings.replace(gap=0.05)
    return {
        "coquimbo without others, window 4 min": (replace(alone, window_minutes=4), rough),
        "coquimbo without others, β = 4": (replace(alone, bpr_beta=4), rough),
        "coquimbo, to 5%": (everyone, rough),
        "coquimbo, to 1%": (everyone, rough.replace(gap=0.01)),
        "flood, 410 sites": (flood(), slera.Settings(shelters=35, gap=0.01)),
        "flood, window 1 min": (replace(flood(), window_minutes=1), slera.Settings(shelters=35, gap=0.05)),
        "230 sites": (scattered("city", 100, 230, 90_000, 2), slera.Settings(shelters=130, gap=0.03)),
        "860 zones": (scattered("city", 860, 40, 120_000, 3), slera.Settings(shelters=12, gap=0.03)),
        "230 sites and 860 zones": (scattered("city", 860, 230, 90_000, 2), slera.Settings(shelters=130, gap=0.03)),
    }


def main() -> None:
    header("Case", "S", "Asked", "First plan (s)", "Done (s)", "Gap", "Objective", "Longest silence (s)", "Peak MB")
    for name, (case, settings) in runs().items():
        (plan, first, silence), seconds, megabytes = in_fresh_process(_solve, case, settings.replace(time_limit=60))
        times = f"{settings.gap:.0%}", f"{first:.1f}", f"{seconds:.1f}"
        row(
            name,
            settings.shelters,
            *times,
            f"{plan['gap']:.2%}",
            f"{plan['objective']:,.0f}",
            f"{silence:.1f}",
            f"{megabytes:.0f}",
        )
