"""Solve a case over a grid of settings."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from slera_core import limits
from slera_core.case.draw import with_sampling
from slera_core.case.model import Case
from slera_core.case.sampling import Sampling
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import listed, refuse
from slera_core.settings import Settings
from slera_core.solving.cache import Cache
from slera_core.solving.solve import solve
from slera_core.studies.study import Study, change, figures, unless_stopped
from slera_core.studies.tasks import run_tasks

SYMBOLS = {"shelters": "S", "theta": "θ", "spread": "spread", "epsilon": "ε", "alpha": "α", "lambda": "λ"}
"""What can be swept. A change in the first three needs new routing; the others reuse it."""
MOST_POINTS = 5000


def sweep(
    case: Case,
    grid: Mapping[str, Sequence[float]],
    settings: Settings | None = None,
    *,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Solve `case` for each combination of the values in `grid`, with a row for each.

    `grid` gives values for any of shelters, lambda, alpha, theta, epsilon and spread. The rest are as in `settings`,
    by default the case's. `scheduler` is a Dask cluster's address; `progress` and `stop` are as for `solve`.
    """
    settings = settings or case.settings
    if not grid or not all(len(values) for values in grid.values()) or set(grid) - set(SYMBOLS):
        raise refuse("The sweep", f"it cannot vary {listed(grid) or 'nothing'}", f"Give values for {listed(SYMBOLS)}")
    size = 1
    for name, values in grid.items():
        limits.check_limit("The sweep", size := size * len(values), MOST_POINTS, "points", "Use fewer values")
        for value in values:
            Sampling(spread=value) if name == "spread" else _changed(settings, {name: value})
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*map(dict.fromkeys, grid.values()))]

    # Points that can share their routing form one task, so that results do not depend on where tasks run.
    tasks: dict[tuple[float | None, ...], list[dict[str, float]]] = {}
    for point in points:
        tasks.setdefault(tuple(point.get(name) for name in list(SYMBOLS)[:3]), []).append(point)
    with Clock(None, stop, progress) as clock:
        results = run_tasks(
            _solve_points, [(case, settings, part) for part in tasks.values()], clock, "Sweeping", scheduler
        )
    row_at = {tuple(row[name] for name in grid): row for rows in results if rows for row in rows}
    rows = [row_at[key] for point in points if (key := tuple(point.values())) in row_at]
    return Study(rows, _mark_changes(rows, list(grid)), complete=len(rows) == len(points))


def grid_values(name: str, text: str) -> list[float]:
    """The values in `2, 3, 4` or `FIRST:LAST:STEP`."""
    try:
        values = [float(part) for part in re.split("[:,]", text)]
        if ":" in text:
            first, last, step = values if len(values) == 3 else [*values, 1]
            count = min(math.floor((last - first) / step + 1e-9) + 1, MOST_POINTS + 1)
            values = [round(first + k * step, 10) for k in range(count)]
    except (ValueError, ArithmeticError):
        raise refuse(
            "The sweep", f"{name} cannot be {text!r}", "Write values as 0.1, 0.2 or as FIRST:LAST:STEP"
        ) from None
    return [int(value) if name == "shelters" and float(value).is_integer() else value for value in values]


def _changed(settings: Settings, point: Mapping[str, float]) -> Settings:
    return settings.replace(**{name.replace("lambda", "lambda_"): v for name, v in point.items() if name != "spread"})


def _solve_points(
    case: Case, settings: Settings, points: list[dict[str, float]], *, stop: ShouldStop
) -> list[dict[str, Any]]:
    if "spread" in points[0]:
        sampling = case.sampling or Sampling(count=len(case.scenarios))
        case = with_sampling(case, replace(sampling, spread=points[0]["spread"]))
    cache, rows = Cache(), []
    for point in points:
        plan = unless_stopped(solve(case, _changed(settings, point), stop=stop, cache=cache))
        use = {f"utilisation {name}": share for name, share in plan.to_dict().get("utilisation", {}).items()}
        rows.append({**point, **figures(plan), "changed": False, "reason": plan.reason, **use})
    return rows


def _mark_changes(rows: list[dict[str, Any]], names: list[str]) -> str:
    """Along the first setting, mark where the shelters differ from the step before. Returns it in words."""
    previous: dict[tuple[float, ...], dict[str, Any]] = {}
    for row in rows:
        series = tuple(row[name] for name in names[1:])
        before = previous.get(series, row)["open_shelters"]
        row["changed"] = bool(before and row["open_shelters"] and before != row["open_shelters"])
        previous[series] = row

    def where(chosen: list[dict[str, Any]]) -> str:
        return listed(("(" + ", ".join(f"{SYMBOLS[n]} = {row[n]:g}" for n in names) + ")" for row in chosen), 6)

    changed, impossible = [r for r in rows if r["changed"]], [r for r in rows if r["status"] == "infeasible"]
    unproven = sum(row["status"] in ("feasible", "unknown") for row in rows)
    words = [f"{len(rows)} settings were solved."]
    if names[0] != "shelters" and len(impossible) < len(rows):
        words.append(
            f"The shelters change at {where(changed)}."
            if changed
            else f"{SYMBOLS[names[0]]} never changes the shelters."
        )
    if names == ["shelters"]:
        steps = list(itertools.pairwise(row for row in rows if row["objective"] is not None))
        words += [
            f"From {a['shelters']} to {b['shelters']} shelters: {change(b['objective'], a['objective'])} time."
            for a, b in steps[:8]
        ]
        if any(b["shelters"] > a["shelters"] and b["objective"] > 1.001 * a["objective"] for a, b in steps):
            words.append("A further shelter can cost time, when people must be sent to meet its minimum use.")
    if impossible:
        words.append(f"There is no plan at {where(impossible)}.")
    if unproven:
        words.append(f"{unproven} ran out of time before their gap was proven.")
    if "spread" in names:
        words.append("Scenarios were sampled anew for each spread, in place of the case's own.")
    return " ".join(words)
