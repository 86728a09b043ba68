"""Workspaces on disk: a folder each, named by its token."""

import contextlib
import json
import os
import re
import shutil
import tomllib
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

import slera_core as slera
from slera_core.case import Note, OrderOptions, as_note, case_files, digest
from slera_core.errors import listed
from slera_core.export import plan_bytes
from slera_core.files import write_atomically, zipped
from slera_core.importers import Finding, Spot
from slera_core.options import from_mapping, to_mapping

TOKEN = re.compile("[0-9a-f]{32}")
SAVED = ("case", "settings", "plan", "kept", "findings", "printing", "name", "owner", "worked")
"""The fields of a workspace that outlive the server."""
_UNREADABLE = OSError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile


class Listed(NamedTuple):
    token: str
    name: str
    owner: str
    seconds: float
    """When it was last saved, since 1970."""


def home_folder() -> Path:
    return Path(os.environ.get("SLERA_HOME") or platformdirs.user_data_dir("slera"))


def case_zip(case: slera.Case, settings: slera.Settings) -> bytes:
    return zipped(case_files(replace(case, settings=settings)))


def write(token: str, work: Mapping[str, Any], written: Mapping[str, object]) -> dict[str, object]:
    """Write the files whose content is not what `written` says that they have, and return that for the next call."""
    folder = home_folder() / token
    plans: dict[str, slera.Plan] = {"plan.slera": work["plan"]} if work["plan"] else {}
    plans |= {f"kept-{number}.slera": plan for number, plan in enumerate(work["kept"].values())}
    contents: dict[str, object] = {"case.zip": work["case"], **plans}
    if plan := work["plan"]:  # it takes on the present case when it is read, so a new name or option is no new content
        contents["plan.slera"] = plan.flows or plan, plan.settings, plan.status, plan.orders, plan.printing
    state = {name: work[name] for name in ("printing", "name", "owner", "worked")} | {
        "format": 2,
        "case_name": work["case"].name,
        "settings": to_mapping(work["settings"]),
        "plan": work["plan"] is not None,
        "kept": list(work["kept"]),
        "findings": [vars(finding) | {"note": finding.text.as_table()} for finding in work["findings"]],
    }
    files = {
        folder / name: plan_bytes(plans[name]) if name in plans else case_zip(work["case"], work["settings"])
        for name, content in contents.items()
        if written.get(name) != content or not (folder / name).exists()
    }
    write_atomically(files | {folder / "state.json": json.dumps(state).encode()})
    for unused in {path.name for path in folder.glob("*.slera")} - plans.keys():
        with contextlib.suppress(OSError):
            (folder / unused).unlink()
    return contents


def has(token: str) -> bool:
    return bool(TOKEN.fullmatch(token)) and (home_folder() / token / "state.json").exists()


def read(token: str) -> dict[str, Any] | None:
    """None if nothing was saved. Raises SleraError if it was, and cannot be read."""
    folder = home_folder() / token
    if not has(token):
        return None
    try:
        state = json.loads((folder / "state.json").read_bytes())
        case = slera.load_case(folder / "case.zip")
        plan = _plan_if_readable(folder / "plan.slera") if state["plan"] else None
        kept = {name: _plan_if_readable(folder / f"kept-{number}.slera") for number, name in enumerate(state["kept"])}
        lost = ["the present plan"] if state["plan"] and not plan else []
        lost += [f"the kept plan “{name}”" for name, kept_plan in kept.items() if not kept_plan]
        work = {
            "case": case,
            "settings": from_mapping(slera.Settings, state["settings"], "Settings"),
            "plan": plan,
            "kept": {name: kept_plan for name, kept_plan in kept.items() if kept_plan},
            "findings": tuple(_finding(record, case) for record in state["findings"]),
            "printing": state.get("printing", {}),
            "name": state.get("name", ""),
            "owner": state.get("owner", ""),
            "worked": state.get("worked", True),
            "notice": _unreadable_notice(lost),
        }
        return work | _options_of_format_1(state, work) if state["format"] == 1 else work
    except _UNREADABLE as error:
        raise slera.SleraError("Your earlier work could not be read. Its files were left as they are.") from error


def _plan_if_readable(path: Path) -> slera.Plan | None:
    """A file that cannot be read is copied to a name that no save overwrites."""
    try:
        return slera.load_plan(path)
    except slera.SleraError:
        if path.exists():
            data = path.read_bytes()
            write_atomically({path.with_name(f"{path.name}.{digest(data)[:8]}.unreadable"): data})
        return None


def _unreadable_notice(plans: list[str]) -> str:
    if not plans:
        return ""
    return (
        f"The rest of your work is here, but this could not be read: {listed(plans)}. What was saved of it stays on "
        "the server, under a name that ends in .unreadable."
    )


def _finding(record: dict[str, Any], case: slera.Case) -> Finding:
    note = Note.of(travel=case.travel, **record["note"]) if "note" in record else as_note(record["text"], case.travel)
    spots = tuple(Spot(*spot) for spot in record["spots"])
    return Finding(record["kind"], note, spots, record.get("people", 0.0), record.get("zoning", False))


def _options_of_format_1(state: dict[str, Any], work: dict[str, Any]) -> dict[str, Any]:
    """That format kept order options beside the case, for kept plans too, and head counts for the present plan."""
    options = OrderOptions(**state.get("ordering", {}))
    counted = replace(options, head_counts=tuple(sorted((state["head_counts"] or {}).items())))
    kept = {name: plan.with_case(replace(plan.case, order_options=options)) for name, plan in work["kept"].items()}
    return {"case": replace(work["case"], order_options=counted), "kept": kept}


def listing() -> Iterator[Listed]:
    for path in home_folder().glob("*/state.json"):
        with contextlib.suppress(*_UNREADABLE):
            state = json.loads(path.read_bytes())
            name = state.get("name") or state.get("case_name") or _case_name(path.with_name("case.zip"))
            if TOKEN.fullmatch(path.parent.name):
                yield Listed(path.parent.name, name, state.get("owner", ""), path.stat().st_mtime)


def _case_name(path: Path) -> str:
    with zipfile.ZipFile(path) as files:
        return str(tomllib.loads(files.read("case.toml").decode())["name"])


def delete(token: str) -> None:
    try:
        shutil.rmtree(home_folder() / token)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise slera.SleraError(f"The work could not be deleted ({error.strerror}).") from error
