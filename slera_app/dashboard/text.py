"""Text on its way to and from a page."""

import logging
import re

from slera_core.errors import SleraError
from slera_core.tables import Table


def plain(text: object) -> str:
    """Text that Streamlit's Markdown will show as it is."""
    escaped = re.sub(r"([\\`*_\[\]<>#|~$&]|^[-+]|(?<=^\d)[.)])", r"\\\1", str(text), flags=re.M)
    return re.sub(r"(:(?=\S)|www(?=\.)|@)", "\\1\u200b", escaped).replace("\n", "  \n")


def unbroken(text: str) -> str:
    """Keep each duration, such as 1 h 05 min, on one line."""
    return re.sub(r"(?<=\d) (?=h\b|min)|(?<=\d h) (?=\d)", "\xa0", text)


def explained(error: Exception) -> str:
    if isinstance(error, SleraError):
        # The import form's fields are named after the command line's flags.
        return re.sub(r"(?<= )--([a-z][a-z-]+)", lambda flag: f"“{field_label(flag[1])}”", str(error))
    logging.getLogger("slera").error("Unexpected fault", exc_info=error)
    return "SLERA met a fault of its own. Your work is unchanged; the details are in the server's log."


def typed_count(text: str | None, what: str) -> float:
    """A number typed into a table. Number columns drop "1,200" without a word, so tables use text and read it here."""
    table = Table("The table", [what], [[(text or "").strip()]], [0])
    value = float(table.numbers(0, count=True)[0])
    table.raise_faults()
    return value


def field_label(flag: str) -> str:
    return re.sub("[-_]", " ", flag).capitalize().replace("crs", "CRS").replace("Crs", "CRS")
