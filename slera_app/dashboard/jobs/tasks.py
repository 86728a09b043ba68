"""What the dashboard's child processes run. Each function takes `progress` and `stop`."""

import functools
import inspect
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import slera_core as slera
from slera_app.dashboard.map.layers import Layer
from slera_app.dashboard.map.streams import handout_layers, playback_json
from slera_core.case import listed_scenario, parse_case
from slera_core.control import OnProgress
from slera_core.export import Handout, handout_for, parse_plan, story
from slera_core.files import unzip
from slera_core.importers import Imported
from slera_core.simulation import Outcome, playback_of, simulate
from slera_core.solving import ensure_compiled

Upload = tuple[str, bytes]


@functools.cache
def _cache() -> slera.Cache:
    return slera.Cache()


def cached_call(verb: str, args: tuple[Any, ...], options: Mapping[str, Any], **control: Any) -> Any:
    """solve, evaluate, frontier or compare, with this process's cache."""
    return getattr(slera, verb)(*args, **options, **control, cache=_cache())


def spread_call(verb: str, args: tuple[Any, ...], options: Mapping[str, Any], **control: Any) -> slera.Study:
    """A study, on the operator's Dask cluster if it can use one."""
    study = getattr(slera, verb)
    if "scheduler" in inspect.signature(study).parameters:
        control["scheduler"] = os.environ.get("SLERA_SCHEDULER")
    return study(*args, **options, **control)


def warm_up(progress: OnProgress = None) -> None:
    """Compile the solver, then the rate model and the replays."""
    ensure_compiled(progress)
    orders = slera.orders(slera.solve(slera.load_case("sioux-falls-storm")))
    slera.rehearse(orders)
    slera.clearance(orders, spillback=False)


class View(NamedTuple):
    """All that the pages show of one set of orders."""

    handout: Handout
    day: Outcome
    """The day that is on the map and in the tables: the orders' own, unless the planner has chosen another."""
    playback: bytes

    @property
    def is_another_day(self) -> bool:
        return self.day is not self.handout.outcome


def view(plan: slera.Plan, **control: Any) -> View:
    handout = handout_for(plan, slera.orders(plan, **control, cache=_cache()), **control)
    story.limit(handout)  # the outcome keeps what this works out, so that no page has to wait for it
    with_events = simulate(handout.orders, with_events=True)
    return View(handout, handout.outcome, playback_json(plan, playback_of(with_events)))


def view_on(handout: Handout, scenario: str, **_: Any) -> View:
    """Show the same orders in one of the case's scenarios."""
    case = handout.orders.case
    day = simulate(handout.orders, listed_scenario(case, case.scenarios.position[scenario]), with_events=True)
    without_events = replace(day, traffic=replace(day.traffic, left=None))
    return View(handout, without_events, playback_json(handout.plan, playback_of(day)))


class Exported(NamedTuple):
    files: dict[str, dict[str, bytes]]
    """By format, then by name."""
    warnings: list[str]
    division: str
    layers: list[Layer]


def export(handout: Handout, printing: slera.Printing, **control: Any) -> Exported:
    from slera_core.export import files_by_format, font_notes  # GDAL is slow to import

    control["progress"](slera.Progress("Writing the handouts"))
    handout, notes = replace(handout, printing=printing), list[str]()
    with font_notes(notes):
        files = files_by_format(handout)
    return Exported(files, notes, story.division(handout), handout_layers(handout))


def open_upload(upload: Upload, **_: Any) -> slera.Plan | slera.Case:
    name, data = upload
    files = unzip(data, name)
    return parse_plan(data, name) if "plan.json" in files else parse_case(files, name)


def import_uploads(
    roads: Any, uploads: Mapping[str, list[Upload]], more: dict[str, Any], options: slera.ImportOptions, **control: Any
) -> Imported:
    """`uploads` are written to a private folder under harmless names; a visitor never names a path."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        main: dict[str, Any] = {}
        for role, files in uploads.items():
            paths = [Path(folder, role, re.sub(r"[^\w.\- ]|^\.", "_", name)[-100:]) for name, _ in files]
            for path, (_, data) in zip(paths, files, strict=True):
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(data)
            # Of a network in several files, the one with the links.
            main[role] = max(paths, key=lambda path: path.name.lower().endswith(("net.tntp", "link.csv")))
        return slera.import_case(main.pop("roads", roads), **more | main, options=options, **control)
