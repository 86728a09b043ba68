"""Orders by both models, and SLERA's replays of them beside UXsim's."""

import functools

import slera_core as slera
from benchmarks.common import case_named, header, row, timed
from benchmarks.large_cases import flood, without_others
from benchmarks.simulator import Figures, simulate
from slera_core.simulation.outcome import replayed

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


def compare(name: str, made: slera.Orders) -> None:
    times = slera.clearance(made)
    own, seconds = _figures(times), timed(lambda: replayed(made, times.timing).out)[1]
    theirs, their_seconds = simulate(made, 1.6 * own.arrived_100)
    out = (f"{f.out_90:.0f} / {f.out_100:.0f}" if made.case.hazard else "" for f in (own, theirs))
    row(name, _times(own), _times(theirs), *out, f"{seconds:.2f}", f"{their_seconds:.1f}")


def main() -> None:
    made = {}
    header("Case", "Model", "Seconds", "Orders a group", "Point queues", "With spillback", "No routing ends before")
    for name, plan in plans().items():
        slera.clearance(slera.orders(plan), spillback=False)  # loads the compiled code
        for method in ("planning", "rate"):
            made[name], seconds = timed(functools.partial(slera.orders, plan, method=method))
            point, full = slera.clearance(made[name], spillback=False), slera.clearance(made[name])
            each = len(made[name].every) / sum((people > 0).sum() for people in made[name].by_zone)
            times = _times(_figures(point)), _times(_figures(full)), f"{full.least_minutes_100:.0f}"
            row(name, method, f"{seconds:.1f}", f"{each:.1f}", *times)
    print()
    header("Case", "SLERA", "UXsim", "Out of hazard: SLERA", "UXsim", "Seconds: SLERA", "UXsim")
    for name, own in made.items():
        compare(name, own)
