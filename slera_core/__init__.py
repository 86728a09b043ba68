"""SLERA: shelter location and evacuation routing under uncertain demand.

The names below are the public API, and docs/python.md describes them. Modules inside the package are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slera_core.case.draw import with_sampling
    from slera_core.case.model import Case
    from slera_core.case.sampling import Damage, Sampling, Surge
    from slera_core.case.store import bundled_cases, load_case, save_case
    from slera_core.check import check_plan
    from slera_core.control import Progress
    from slera_core.editing.gathering import add_shelter, close_links, edit_shelter, set_exits
    from slera_core.editing.people import set_people
    from slera_core.editing.redrawing import set_hazard
    from slera_core.editing.sites import remove_shelter
    from slera_core.errors import InputError, SleraError, Stopped
    from slera_core.export.bundle import export_plan
    from slera_core.export.plan_file import load_plan, save_plan
    from slera_core.importers.options import Box, Circle, FileOptions, ImportOptions, Place
    from slera_core.importers.pipeline import import_case
    from slera_core.orders.making import orders
    from slera_core.plan import Plan
    from slera_core.plan.orders import Orders
    from slera_core.plan.printing import Printing
    from slera_core.settings import Settings
    from slera_core.simulation.outcome import Clearance
    from slera_core.simulation.replaying import clearance
    from slera_core.solving.cache import Cache
    from slera_core.solving.solve import evaluate, solve, write_model
    from slera_core.studies.additions import more_room
    from slera_core.studies.carless import buses
    from slera_core.studies.closures import road_closures
    from slera_core.studies.compare import compare
    from slera_core.studies.deadline import in_time
    from slera_core.studies.frontier import frontier
    from slera_core.studies.one_way import contraflow
    from slera_core.studies.outages import outages
    from slera_core.studies.phasing import phases
    from slera_core.studies.rehearsal import rehearse
    from slera_core.studies.replicate import replicate
    from slera_core.studies.stress import stress_test
    from slera_core.studies.study import Change, Study
    from slera_core.studies.sweep import sweep
    from slera_core.studies.way_to_safety import minutes_to_safety

__version__ = "1.0.0"

# Imported on first use, so that `slera --help` need not wait for numba, GDAL and Pyomo.
_NAMES = {
    "case.draw": ["with_sampling"],
    "editing.people": ["set_people"],
    "editing.sites": ["remove_shelter"],
    "case.model": ["Case"],
    "case.sampling": ["Damage", "Sampling", "Surge"],
    "case.store": ["bundled_cases", "load_case", "save_case"],
    "check": ["check_plan"],
    "control": ["Progress"],
    "errors": ["InputError", "SleraError", "Stopped"],
    "export.bundle": ["export_plan"],
    "simulation.outcome": ["Clearance"],
    "simulation.replaying": ["clearance"],
    "plan.orders": ["Orders"],
    "orders.making": ["orders"],
    "export.plan_file": ["load_plan", "save_plan"],
    "plan.printing": ["Printing"],
    "editing.gathering": ["add_shelter", "close_links", "edit_shelter", "set_exits"],
    "editing.redrawing": ["set_hazard"],
    "importers.options": ["Box", "Circle", "FileOptions", "ImportOptions", "Place"],
    "importers.pipeline": ["import_case"],
    "plan": ["Plan"],
    "settings": ["Settings"],
    "solving.cache": ["Cache"],
    "solving.solve": ["evaluate", "solve", "write_model"],
    "studies.additions": ["more_room"],
    "studies.carless": ["buses"],
    "studies.deadline": ["in_time"],
    "studies.way_to_safety": ["minutes_to_safety"],
    "studies.one_way": ["contraflow"],
    "studies.outages": ["outages"],
    "studies.phasing": ["phases"],
    "studies.closures": ["road_closures"],
    "studies.compare": ["compare"],
    "studies.frontier": ["frontier"],
    "studies.rehearsal": ["rehearse"],
    "studies.replicate": ["replicate"],
    "studies.stress": ["stress_test"],
    "studies.study": ["Change", "Study"],
    "studies.sweep": ["sweep"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = list(_MODULES)

# `orders` is a function, and a subpackage too. Python binds a subpackage's name only when it is first imported.
import_module("slera_core.orders")
del globals()["orders"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'slera_core' has no attribute {name!r}")
    return getattr(import_module(f"slera_core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
