"""The plan file: one zip with the case, the settings, the scenarios, the result, and any orders that were issued."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from slera_core.case.header import FORMAT, least_format, newer_format, settings_table
from slera_core.case.model import Case
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.check import PlanRejected, check_plan
from slera_core.errors import InputError, refuse
from slera_core.export.orders_file import orders_record, read_orders
from slera_core.files import PathLike, read_bytes, unzip, write_atomically, zipped
from slera_core.options import from_mapping
from slera_core.plan import EXIT, Flows, Mend, Plan
from slera_core.plan.printing import Printing
from slera_core.settings import ROUTINGS, Settings

FIRST_FORMAT_WITH_ORDERS = 3
_NUMBERS = ("objective", "expected_tet", "cvar", "bound")
_TEXTS = ("status", "routing", "reason", "stopped_by")
_LISTS = {"open_shelters": str, "waived": str, "scenario_tet": float}


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write `plan` to `path`, with its case and any issued orders. An older file stays until the new is complete."""
    write_atomically({Path(path): plan_bytes(plan)})


def load_plan(path: PathLike) -> Plan:
    """Open the plan saved at `path` without solving again. It and its orders are checked as if they were new."""
    return parse_plan(read_bytes(Path(path)), Path(path).name)


def plan_bytes(plan: Plan) -> bytes:
    record = {
        name: getattr(plan, name) for name in (*_TEXTS, *_NUMBERS, *_LISTS, "shelters_given", "timings", "versions")
    }
    record |= {
        "settings": settings_table(plan.settings),
        "sampled": plan.case.sampled,
        "mends": [{key: value for key, value in vars(mend).items() if value is not False} for mend in plan.mends],
    }
    version = least_format(replace(plan.case, settings=plan.settings))
    issued = plan.issued_orders
    if issued:
        record["has_orders"] = True
    if plan.printing:
        record["printing"] = asdict(plan.printing if issued else plan.printing.undated())
    if issued or plan.printing:
        version = max(version, FIRST_FORMAT_WITH_ORDERS)
    files = {"plan.json": json.dumps({"format": version, **record}, indent=1, ensure_ascii=False).encode()}
    if issued:
        files["orders.json"] = json.dumps(orders_record(issued), separators=(",", ":"), ensure_ascii=False).encode()
    if (flows := plan.flows) is not None:
        arrays = {name: getattr(flows, name) for name in ("zone", "shelter", "first_link", "link")}
        arrays |= {"first_flow": flows.people.indptr, "route": flows.people.indices, "people": flows.people.data}
        files["flows.json"] = json.dumps(
            {name: array.tolist() for name, array in arrays.items()}, separators=(",", ":")
        ).encode()
    return zipped(files | {f"case/{name}": data for name, data in case_files(plan.case, list_scenarios=True).items()})


def parse_plan(data: bytes, name: str) -> Plan:
    files = unzip(data, name)
    if "plan.json" not in files:
        raise refuse(
            name, "it is not a plan file: it has no plan.json", "Give a file saved by slera solve --out, or by Export"
        )
    try:
        record = json.loads(files["plan.json"])
        if record["format"] > FORMAT:
            raise newer_format(name, record["format"], FORMAT)
        case = parse_case(files, name)
        if record["sampled"] and not case.sampled:
            case = replace(case, sampled=True)
        plan = Plan(
            case=case,
            settings=from_mapping(Settings, record["settings"], name),
            flows=_flows(json.loads(files["flows.json"]), case) if record["objective"] is not None else None,
            shelters_given=bool(record["shelters_given"]),
            mends=tuple(Mend(**mend) for mend in record["mends"]),
            timings={str(key): float(value) for key, value in record["timings"].items()},
            versions={str(key): str(value) for key, value in record["versions"].items()},
            printing=from_mapping(Printing, record["printing"], name) if "printing" in record else None,
            **_typed(record),
        )
        if plan.status not in ("optimal", "feasible", "infeasible", "unknown") or plan.routing not in ROUTINGS:
            raise ValueError("its status or routing is unknown")
        check_plan(plan)
        if record.get("has_orders"):
            plan = replace(plan, orders=read_orders(json.loads(files["orders.json"]), plan, name))
    except InputError:
        raise
    except (PlanRejected, LookupError, ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it is damaged or was altered ({str(error)[:200].rstrip('.')})"
        raise refuse(name, cause, "Use another copy, or open the zip as a case and solve it again") from error
    return plan


def _typed(record: dict[str, Any]) -> dict[str, Any]:
    kinds = dict.fromkeys(_TEXTS, str) | dict.fromkeys(_NUMBERS, float)
    values: dict[str, Any] = {
        name: None if record[name] is None else kind(record[name]) for name, kind in kinds.items()
    }
    return values | {name: tuple(map(kind, record[name])) for name, kind in _LISTS.items()}


def _flows(lists: dict[str, list[float]], case: Case) -> Flows:
    def positions(name: str, limit: int, least: int = 0) -> np.ndarray:
        values = np.array(lists[name], float)
        if values.ndim != 1 or not ((values >= least) & (values < limit) & (values == np.floor(values))).all():
            raise ValueError(f"{name} is out of range")
        return values.astype(int)

    def starts(name: str, count: int, total: int) -> np.ndarray:
        values = positions(name, total + 1)
        if len(values) != count + 1 or values[0] or values[-1] != total or (np.diff(values) < 0).any():
            raise ValueError(f"{name} does not fit")
        return values

    zone, shelter = positions("zone", len(case.zones)), positions("shelter", len(case.shelters), EXIT)
    link, route = positions("link", len(case.links)), positions("route", len(zone))
    if len(shelter) != len(zone):
        raise ValueError("shelter does not fit")
    table = np.array(lists["people"], float), route, starts("first_flow", len(case.scenarios), len(route))
    people = sparse.csr_array(table, (len(case.scenarios), len(zone)))
    return Flows(zone, shelter, starts("first_link", len(zone), len(link)), link, people)
