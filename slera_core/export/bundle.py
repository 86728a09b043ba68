"""`export_plan`: every format from one set of orders."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from slera_core.errors import listed, refuse
from slera_core.export.documents.finder import finder
from slera_core.export.documents.pdf import pdf_files
from slera_core.export.documents.report import report
from slera_core.export.handout import Handout, handout_for
from slera_core.export.maps import gis
from slera_core.export.plan_file import plan_bytes
from slera_core.export.tables import spreadsheets
from slera_core.files import PathLike, write_atomically, zipped
from slera_core.orders.making import orders
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.plan.printing import Printing
from slera_core.simulation.outcome import Clearance

WRITERS: dict[str, Callable[[Handout], Mapping[str, bytes | Future[bytes]]]] = {
    "pdf": pdf_files,
    "finder": finder,
    "html": report,
    "xlsx": spreadsheets.workbook,
    "csv": spreadsheets.csv_files,
    "geojson": gis.geojson_files,
    "gpkg": gis.geopackage,
    "kml": gis.kml,
    "plan": lambda handout: {"plan.slera": plan_bytes(handout.issued_plan)},
}


def files_by_format(handout: Handout, formats: Iterable[str] = WRITERS) -> dict[str, dict[str, bytes]]:
    begun = {kind: WRITERS[kind](handout) for kind in formats}
    return {
        kind: {name: data.result() if isinstance(data, Future) else data for name, data in files.items()}
        for kind, files in begun.items()
    }


def export_plan(
    plan: Plan,
    out: PathLike,
    *,
    formats: Iterable[str] | None = None,
    for_orders: Orders | None = None,
    with_clearance: Clearance | None = None,
    printing: Printing | None = None,
) -> list[Path]:
    """Write the handouts of `plan` into the folder `out`, or one zip if it ends in .zip, and return what was written.

    `formats` are by default all. The orders are `for_orders`, and by default those that `orders(plan)` gives. They are
    timed on the assumptions of `with_clearance`, and by default on the case's. `printing` is by default how the plan
    was last printed. If this machine has no font for some name, a Python warning says which to install.
    """
    formats = known_formats(formats)
    if for_orders and with_clearance and not for_orders.same_routes(with_clearance.orders):
        raise refuse("The export", "the clearance is that of other orders", "Make it from the orders that you export")
    printed = for_orders or (with_clearance.orders if with_clearance else orders(plan))
    handout = handout_for(plan, printed, with_clearance.behaviour if with_clearance else None)
    return write_handout(replace(handout, printing=printing or handout.printing), out, formats)


def known_formats(formats: Iterable[str] | None) -> list[str]:
    formats = list(WRITERS if formats is None else formats)
    if unknown := [kind for kind in formats if kind not in WRITERS]:
        raise refuse("The export", f"the format {listed(unknown)} is unknown", f"Choose from {listed(WRITERS)}")
    return formats


def write_handout(handout: Handout, out: PathLike, formats: Iterable[str]) -> list[Path]:
    files = {name: data for group in files_by_format(handout, formats).values() for name, data in group.items()}
    path = Path(out)
    if path.suffix.lower() == ".zip":
        targets = {path: zipped(files)}
    else:
        targets = {path / name: data for name, data in files.items()}
    write_atomically(targets)
    return list(targets)
