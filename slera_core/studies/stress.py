"""Does a plan hold up on scenarios that it was not made for?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from slera_core.case.draw import check_demand_size, draw_scenarios
from slera_core.case.model import Case, Scenarios, whole_rows
from slera_core.case.sampling import Sampling
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, Stopped, refuse
from slera_core.plan import Plan
from slera_core.risk import cvar, value_at_risk
from slera_core.routing.fit import misfits
from slera_core.routing.router import Sites
from slera_core.settings import Settings
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.solve import given_sites
from slera_core.studies.study import Study
from slera_core.studies.tasks import run_tasks

JITTER = 0.1
CHUNK = 50


def fresh_scenarios(case: Case, count: int, seed: int) -> tuple[Scenarios, str]:
    """Equally likely new scenarios, never those of the case's own seed, and a sentence on how they were drawn."""
    Sampling(count=count, seed=seed)
    check_demand_size("The study", count, len(case.zones))
    if case.sampling and not case.damage_listed:
        sampling = replace(
            case.sampling, count=count, seed=case.sampling.seed + 1_000_003 * (seed + 1), probabilities=()
        )
        return draw_scenarios(sampling, case.nodes, case.links, case.zones), "drawn by the case's own sampling rules"
    random = np.random.default_rng([seed, 3])
    listed = case.scenarios
    picks = np.minimum(np.searchsorted(np.cumsum(listed.probability), random.random(count), "right"), len(listed) - 1)
    people = whole_rows(listed.need[picks] * (1 + JITTER * (2 * random.random((count, len(case.zones))) - 1)))
    ids = tuple(f"s{number + 1}" for number in range(count))
    how = f"drawn from the case's listed scenarios, each zone varied by ±{JITTER:.0%} (an assumption)"
    return Scenarios(ids, np.full(count, 1 / count), people, tuple(listed.damage[pick] for pick in picks)), how


def _part(scenarios: Scenarios, rows: slice) -> Scenarios:
    ids = scenarios.ids[rows]
    return Scenarios(ids, np.full(len(ids), 1 / len(ids)), scenarios.people[rows], scenarios.damage[rows])


def route_anyway(case: Case, settings: Settings, sites: Sites, *, stop: ShouldStop) -> list[dict[str, Any]]:
    """Each scenario's outcome, even if it does not fit.

    The floor is held wherever it can be. Where capacity falls short, all shelters are overfilled by the least common
    share. People with no open road to a shelter or exit are counted as stranded, and have no travel time.
    """
    with Clock(None, stop) as clock:
        problem = Problem(case, filled_in(case, settings.replace(gap=5e-4)), clock, given=sites)
        router, capacity = problem.router, case.shelters.capacity[list(sites)]
        unplaced, missing = problem.fit.shortfalls(sites, settings.theta)

        def outcome(s: int) -> dict[str, Any]:
            load, reach = router.scenario(s), problem.fit.reach[s][:, sites]
            everyone = load.demand.sum()
            need, others = np.split(load.demand, [len(reach)])
            without_shelter = need[~reach.any(axis=1)].sum()
            need[~reach.any(axis=1)] = 0
            others -= problem.fit.trapped[s, : len(others)]
            room = capacity
            while unplaced[s] and (crowded := misfits(reach, need, 0 * room, room)[0]):
                room = room * (1 + crowded.people / room[crowded.shelters].sum())
            theta = 0.0 if missing[s] or unplaced[s] else settings.theta
            routed = router.route(sites, load, problem.tolerance, theta=theta, capacity=room)
            if not np.isfinite(routed.upper):
                raise SleraError(f"Scenario {case.scenarios.ids[s]} could not be routed.")
            stranded = everyone - load.demand.sum()
            return {
                "scenario": case.scenarios.ids[s],
                "people": float(everyone),
                "tet": routed.upper,
                "overflow": round(max(float(unplaced[s] - without_shelter), 0.0), 6),
                "stranded": round(float(stranded), 6),
                "floor_missed": bool(missing[s]),
            }

        return router.map(outcome, range(len(case.scenarios)))


def stress_test(
    plans: Sequence[Plan],
    *,
    scenarios: int = 200,
    seed: int = 0,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Route each plan's shelters on the same fresh scenarios, under the first plan's case and settings.

    So many `scenarios` are drawn from `seed`. There is a row for each plan, with 95% confidence intervals; `details`
    has every scenario. `scheduler` is a Dask cluster's address; `progress` and `stop` are as for `solve`.
    """
    if not plans or not all(plan.open_shelters for plan in plans):
        raise refuse("The stress test", "it needs plans that open shelters", "Solve the case first")
    case, settings = plans[0].case, plans[0].settings
    drawn, how = fresh_scenarios(case, scenarios, seed)
    cases = [replace(case, scenarios=_part(drawn, slice(at, at + CHUNK))) for at in range(0, scenarios, CHUNK)]
    sets = [given_sites(case, plan.open_shelters) for plan in plans]
    with Clock(None, stop, progress) as clock:
        jobs = [(part, settings, sites) for part in cases for sites in sets]
        results = run_tasks(route_anyway, jobs, clock, "Routing fresh scenarios", scheduler)
    by_chunk = [results[at : at + len(sets)] for at in range(0, len(results), len(sets))]
    outcomes = [[row for chunk in by_chunk if all(chunk) for row in chunk[number]] for number in range(len(sets))]
    if not outcomes[0]:
        raise Stopped
    rows = [
        {
            "plan": number + 1,
            "open_shelters": list(plan.open_shelters),
            **_statistics(days, outcomes[0], settings.alpha),
        }
        for number, (plan, days) in enumerate(zip(plans, outcomes, strict=True))
    ]
    details = [{"plan": number + 1, **row} for number, days in enumerate(outcomes) for row in days]
    summary = f"{len(outcomes[0])} fresh scenarios, {how}. " + " ".join(_verdict(row, settings, rows) for row in rows)
    return Study(rows, summary, complete=len(outcomes[0]) == scenarios, details=details)


def _mean_interval(name: str, values: np.ndarray) -> dict[str, float | None]:
    mean, count = float(values.mean()), len(values)
    half = float(stats.t.ppf(0.975, count - 1) * values.std(ddof=1) / count**0.5) if count > 1 else None
    return {
        name: mean,
        f"{name}_low": None if half is None else mean - half,
        f"{name}_high": None if half is None else mean + half,
    }


def _rate_interval(name: str, hits: np.ndarray) -> dict[str, float]:
    low, high = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    return {name: float(hits.mean()), f"{name}_low": float(low), f"{name}_high": float(high)}


def _statistics(outcomes: list[dict[str, Any]], first: list[dict[str, Any]], alpha: float) -> dict[str, Any]:
    tet, overflow, stranded, missed = (
        np.array([row[k] for row in outcomes]) for k in ("tet", "overflow", "stranded", "floor_missed")
    )
    chance, random = np.full(len(tet), 1 / len(tet)), np.random.default_rng(0)
    row: dict[str, Any] = _mean_interval("expected_tet", tet)
    for name, measure in (("var", value_at_risk), ("cvar", cvar)):
        low, high = np.quantile(
            [measure(random.choice(tet, len(tet)), chance, alpha) for _ in range(400)], [0.025, 0.975]
        )
        row |= {name: measure(tet, chance, alpha), f"{name}_low": float(low), f"{name}_high": float(high)}
    row |= _rate_interval("overflow_rate", overflow > 0)
    row |= {
        "overflow_mean": float(overflow[overflow > 0].mean()) if overflow.any() else 0.0,
        "overflow_most": float(overflow.max()),
    }
    row |= {"stranded_rate": float((stranded > 0).mean()), "stranded_most": float(stranded.max())}
    return (
        row | _rate_interval("floor_missed_rate", missed) | _mean_interval("extra_tet", tet - [r["tet"] for r in first])
    )


def _verdict(row: dict[str, Any], settings: Settings, rows: list[dict[str, Any]]) -> str:
    words = [f"Plan {row['plan']}:"] if len(rows) > 1 else []
    if row["overflow_rate"]:
        words.append(
            f"Shelters overflow in {row['overflow_rate']:.1%} of them, by up to {row['overflow_most']:,.0f} people; "
            "those scenarios are timed with every shelter overfilled alike."
        )
    else:
        words.append("Shelters never overflow.")
    if row["stranded_rate"]:
        words.append(
            f"In {row['stranded_rate']:.1%}, up to {row['stranded_most']:,.0f} people have no open road, and "
            "no time is counted for them."
        )
    if settings.theta:
        against = "within" if row["floor_missed_rate"] <= settings.epsilon else "above"
        words.append(
            f"The minimum use cannot be met in {row['floor_missed_rate']:.1%}, {against} ε = {settings.epsilon:g}."
        )
    if row["plan"] > 1 and any(row[k] != rows[0][k] for k in ("stranded_rate", "stranded_most", "overflow_most")):
        words.append("Its times cannot be set against plan 1's, since the two do not shelter the same people.")
    elif row["plan"] > 1 and row["extra_tet_low"] is not None:
        words.append(f"On average it is {_against_the_first(row)} plan 1.")
    return " ".join(words)


def _against_the_first(row: dict[str, Any]) -> str:
    if row["extra_tet_low"] > 0:
        return "slower than"
    return "quicker than" if row["extra_tet_high"] < 0 else "not clearly different from"
