"""The PDFs, set by Typst. Every word reaches it as data, so none can be taken for markup."""

import contextlib
import json
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import typst

from slera_core.export.documents import fonts, official_pages
from slera_core.export.documents.report import TEMPLATES
from slera_core.export.documents.resident_pages import resident_pages
from slera_core.export.handout import Handout
from slera_core.plan.printing import Printing

DOCUMENTS = {
    "residents": resident_pages,
    "traffic-posts": official_pages.post_sheets,
    "shelters": official_pages.shelter_sheets,
    "brief": official_pages.brief,
}


class MissingFont(UserWarning):
    """Some letters print as boxes. The message names the font to install."""


@contextlib.contextmanager
def font_notes(notes: list[str]) -> Iterator[None]:
    """Gather such warnings in `notes`, to be shown in a front end's own way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MissingFont)
        yield
    notes += [str(warning.message) for warning in caught if warning.category is MissingFont]


def _page(handout: Handout, for_residents: bool) -> dict[str, Any]:
    words, stamp = (handout.printing if for_residents else Printing()).words, handout.stamp
    return stamp._asdict() | {
        "version": words("sheet.version", version=stamp.version),
        "number": words.phrases["sheet.page"].split("{number}"),
        "language": words.phrases["language"].partition("-")[0],
        "notice": words.phrases["notice"],
        "illustrative": words("sheet.illustrative"),
        "paper": {"a4": "a4", "letter": "us-letter"}[handout.printing.paper],
        "fonts": fonts.families(),
    }


def _typeset(name: str, data: str) -> bytes:
    source = TEMPLATES / f"{name}.typ"
    return typst.compile(str(source), font_paths=fonts.installed(), sys_inputs={"data": data})


def pdf_files(handout: Handout) -> dict[str, Future[bytes]]:
    """They are typeset in the background, so that other files can be written meanwhile."""
    letters, jobs, pool = set[str](), {}, ThreadPoolExecutor(1)
    for name, content in DOCUMENTS.items():
        data = json.dumps(content(handout) | {"page": _page(handout, name == "residents")}, ensure_ascii=False)
        letters.update(data)
        jobs[f"{name}.pdf"] = pool.submit(_typeset, name, data)
    pool.shutdown(wait=False)
    for message in fonts.missing_fonts("".join(letters)):
        warnings.warn(message, MissingFont, stacklevel=2)
    return dict(reversed(jobs.items()))
