"""Why a case has no plan, and what would give it one."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from slera_core.case.model import CANDIDATE, EXCLUDED
from slera_core.case.room import enough_shelters, fitted_to_room
from slera_core.case.safety import unsafe
from slera_core.errors import Stopped, listed
from slera_core.plan import Mend
from slera_core.routing.router import Sites
from slera_core.solving.feasible import find_feasible
from slera_core.solving.problem import Choice, Problem
from slera_core.words import counted


def explain(problem: Problem) -> tuple[str, tuple[Mend, ...]]:
    """Every mend has been tried, and gives a plan."""
    reason, mends = "No choice of shelters keeps every rule.", []
    with contextlib.suppress(Stopped):
        reason = _count_fault(problem) or _exit_fault(problem) or _capacity_fault(problem) or _floor_fault(problem)
        for mend in itertools.chain(_mends(problem), _those_who_fit(problem)):
            mends.append(mend)
    offers = ", or ".join(mend.text for mend in mends)
    if not all(mend.those_who_fit for mend in mends):
        return f"{reason} To mend it: {offers}.", tuple(mends)
    advice = "Add or enlarge shelters, reopen roads, or change the zones' people."
    return f"{reason} {advice}" + f" Or {offers}." * bool(mends), tuple(mends)


def _people(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 or count == round(count) else f"{count:,.3g}"


def _feasible(problem: Problem, choice: Choice, **changes: float) -> Sites | None:
    settings, capacity = problem.settings.replace(**changes), problem.case.shelters.capacity
    return find_feasible(problem, choice, settings, (-1 if settings.theta else 1) * capacity / capacity.max())


def _count_fault(problem: Problem) -> str | None:
    choice, labels = problem.choice, problem.case.shelters.labels
    if choice.places < 0:
        pinned = listed(labels[j] for j in choice.required)
        return f"{len(choice.required)} shelters are pinned open ({pinned}), but S = {choice.count}."
    if choice.size == 0:
        allowed = counted(len(choice.required) + len(choice.optional), "shelter")
        return f"S = {choice.count}, but only {allowed} may be opened."
    return None


def _exit_fault(problem: Problem) -> str | None:
    case, trapped = problem.case, problem.fit.trapped
    if not problem.anyone_trapped:
        return None
    s = int(trapped.sum(axis=1).argmax())
    zones = listed(case.zones.labels[i] for i in np.flatnonzero(trapped[s]))
    return (
        f"In scenario {case.scenarios.ids[s]}, the {_people(trapped[s].sum())} others of zone {zones} have no open "
        "road to any exit. Add an exit on their side."
    )


def _capacity_fault(problem: Problem) -> str | None:
    case, choice, fit = problem.case, problem.choice, problem.fit
    allowed = list(choice.required + choice.optional)
    for scenario, people, reach in zip(case.scenarios.ids, case.scenarios.people, fit.reach, strict=True):
        if len(cut := np.flatnonzero((people > 0) & ~reach[:, allowed].any(axis=1))):
            zones = listed(case.zones.labels[i] for i in cut)
            return (
                f"In scenario {scenario}, zone {zones} ({_people(people[cut].sum())} people) has no open route to any "
                f"{'of these shelters' if problem.given else 'shelter that may be opened'}."
            )
    largest = choice.favouring(case.shelters.capacity)
    room, worst = case.shelters.capacity[list(largest)].sum(), int(fit.totals.argmax())
    if room < problem.capacity_range()[0]:
        holder = "These shelters hold" if problem.given else f"S = {choice.count} holds at most"
        return (
            f"Capacity is too small. {holder} {_people(room)}; scenario {case.scenarios.ids[worst]} has "
            f"{_people(fit.totals[worst])}, which is {_people(fit.totals[worst] - room)} too many."
        )
    if _feasible(problem, choice, theta=0) is not None:
        return None
    worst = int(fit.shortfalls(largest, 0)[0].argmax())
    crowded = fit.misfits(largest, worst, 0)[0]
    assert crowded
    opened = listed(case.shelters.labels[j] for j in largest)
    zones = listed(case.zones.labels[i] for i in np.flatnonzero(crowded.zones))
    return (
        f"Not every zone can reach enough capacity. With {'' if problem.given else 'the largest choice, '}{opened}, "
        f"{_people(crowded.people)} people of zone {zones} find no place in scenario {case.scenarios.ids[worst]}."
    )


def _floor_fault(problem: Problem) -> str:
    case, settings = problem.case, problem.settings
    smallest = problem.choice.favouring(-case.shelters.capacity)
    roomy = settings.replace(theta=0)
    sites = find_feasible(problem, problem.choice, roomy, -case.shelters.capacity / case.shelters.capacity.max())
    sites = sites or smallest
    missing = problem.fit.shortfalls(sites, settings.theta)[1]
    worst, short = int(missing.argmax()), np.flatnonzero(missing)
    return (
        f"The minimum use cannot be met. With {listed(case.shelters.labels[j] for j in sites)} open, θ = "
        f"{settings.theta:g} asks for {_people(settings.theta * case.shelters.capacity[list(sites)].sum())} people; "
        f"scenario {case.scenarios.ids[worst]} falls {_people(missing[worst])} short. There are too few people in "
        f"{100 * problem.probability[short].sum():.3g}% of cases ({listed(case.scenarios.ids[s] for s in short)}), "
        "and ε allows only "
        f"{100 * settings.epsilon:.4g}%.{'' if problem.choice.size == 1 else ' Every other choice fails too.'}"
    )


def _mends(problem: Problem) -> Iterator[Mend]:
    choice, settings, shelters = problem.choice, problem.settings, problem.case.shelters

    def works(other: Choice = choice, **changes: float) -> bool:
        return _feasible(problem, other, **changes) is not None

    counts = range(max(len(choice.required), 1), len(choice.required) + len(choice.optional) + 1)
    counts_by_change = sorted(() if problem.given else counts, key=lambda count: abs(count - choice.count))
    least = problem.capacity_range()[0]
    roomy = [
        other
        for other in (Choice(choice.required, choice.optional, count) for count in counts_by_change)
        if shelters.capacity[list(other.favouring(shelters.capacity))].sum() >= least
    ][:25]
    if other := next((other for other in roomy if works(other)), None):
        yield Mend(f"open {other.count}", {"shelters": other.count})
    elif not works(theta=0) and (other := next((other for other in roomy if works(other, theta=0)), None)):
        yield Mend(f"open {other.count} and set θ to 0", {"shelters": other.count, "theta": 0.0})

    if works(theta=0):
        steps = range(math.ceil(settings.theta * 100))
        theta = (bisect.bisect(steps, False, key=lambda step: not works(theta=step / 100)) - 1) / 100
        yield Mend(f"lower θ to {theta:g}", {"theta": theta})
        epsilon = bisect.bisect(range(101), False, key=lambda step: works(epsilon=step / 100)) / 100
        yield Mend(f"raise ε to {epsilon:g}", {"epsilon": epsilon})

    if problem.given:
        return
    if choice.required and works(Choice((), choice.required + choice.optional, choice.count)):
        yield Mend("unpin the pinned shelters", statuses={shelters.ids[j]: CANDIDATE for j in choice.required})
    excluded = tuple(np.flatnonzero(shelters.having(EXCLUDED) & ~unsafe(problem.case)).tolist())
    if excluded and (sites := _feasible(problem, Choice(choice.required, choice.optional + excluded, choice.count))):
        needed = [j for j in sites if j in excluded]
        text = f"allow the excluded {listed(shelters.labels[j] for j in needed)}"
        yield Mend(text, statuses={shelters.ids[j]: CANDIDATE for j in needed})


def _those_who_fit(problem: Problem) -> Iterator[Mend]:
    """Offered only where even all the sites together cannot take everyone."""
    fitted = problem.case if problem.given else fitted_to_room(problem.case)
    if fitted.scenarios.unplaced is None or fitted.fingerprint == problem.case.fingerprint:
        return
    count = enough_shelters(fitted)
    trial = Problem(fitted, problem.settings.replace(shelters=count), problem.clock, problem.cache)
    most = _people(fitted.scenarios.unplaced.sum(axis=1).max())
    text = f"open {count} and plan for those who fit, which leaves up to {most} without a place"
    if _feasible(trial, trial.choice) is not None:
        yield Mend(text, {"shelters": count}, those_who_fit=True)
    elif _feasible(trial, trial.choice, theta=0) is not None:
        yield Mend(f"set θ to 0, {text}", {"shelters": count, "theta": 0.0}, those_who_fit=True)
