"""Orders for mean demand by both models, and SLERA's replays of them beside UXsim's."""

import functools

import slera_core as slera
from benchmarks.common import case_named, header, row, timed
from benchmarks.large_cases import flood, without_others
from benchmarks.simulator import Figures, replay_in_uxsim

COQUIMBO_SHELTERS = ("h1", "h3", "h5", "h8", "h15", "h18", "h22")


def plans() -> dict[str, slera.Plan]:
    coquimbo = case_named("coquimbo")
    rough = coquimbo.settings.replace(gap=0.01)
    return {
        "sioux-falls": slera.solve(case_named("sioux-falls")),
        "coquimbo without others": slera.evaluate(without_others(coquimbo), COQUIMBO_SHELTERS, rough),
        "coquimbo": slera.evaluate(coquimbo, COQUIMBO_SHELTERS, rough),
        "flood": slera.solve(flood(), slera.Settings(shelters=35)),
    }


def _figures(times: slera.Clearance) -> Figures:
    out = times.out_of_hazard or times.overall
    return Figures(
        times.trip_minutes, times.overall.minutes_90, times.overall.minutes_100, out.minutes_90, out.minutes_100
    )


def _times(figures: Figures) -> str:
    return f"{figures.trip:.1f} / {figures.arrived_90:.0f} / {figures.arrived_100:.0f}"


def compare(name: str, printed: slera.Orders) -> None:
    outcome, seconds = timed(lambda: slera.clearance(printed))
    ours = _figures(outcome)
    theirs, their_seconds = replay_in_uxsim(printed, 1.6 * ours.arrived_100)
    out = (f"{each.out_90:.0f} / {each.out_100:.0f}" if printed.case.hazard else "" for each in (ours, theirs))
    row(name, _times(ours), _times(theirs), *out, f"{seconds:.2f}", f"{their_seconds:.1f}")


def main() -> None:
    by_rates = {}
    header("Case", "Model", "Seconds", "Orders a group", "Point queues", "With spillback", "No routing ends before")
    for name, plan in plans().items():
        slera.clearance(slera.orders(plan), spillback=False)  # loads the compiled code
        for method in ("planning", "rate"):
            printed, seconds = timed(functools.partial(slera.orders, plan, "mean", method=method))
            point, full = slera.clearance(printed, spillback=False), slera.clearance(printed)
            orders_a_group = len(printed.every) / sum((people > 0).sum() for people in printed.by_zone)
            times = _times(_figures(point)), _times(_figures(full)), f"{full.least_minutes_100:.0f}"
            row(name, method, f"{seconds:.1f}", f"{orders_a_group:.1f}", *times)
        by_rates[name] = printed
    print()
    header("Case", "SLERA", "UXsim", "Out of hazard: SLERA", "UXsim", "Seconds: SLERA", "UXsim")
    for name, printed in by_rates.items():
        compare(name, printed)
