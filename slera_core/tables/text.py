"""Bytes to text, and text that stays text in a spreadsheet."""

import codecs
import re

import charset_normalizer

from slera_core.errors import refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference, where several fit equally well.
_CODE_PAGES = ("cp1252", "cp932", "cp1250", "cp1251", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "cp1256")
MOST_STRAY_BYTES = 3
_NO_LETTER = re.compile(rb"(?<![\x80-\xff])[\x81\x8d\x8f\x90\x9d](?![\x80-\xff])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-[0-9.]+(e[+-]?[0-9]+)?")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed. `encoding` applies only where a file does not say."""
    chosen = _evident_encoding(data) or encoding
    if chosen in (None, "utf-8", "utf-8-sig") and (mended := _without_stray_bytes(data, chosen is not None)):
        line = re.split("[\ufffd\x00]", mended, maxsplit=1)[0].count("\n") + 1
        note = f"{name} is UTF-8 but for stray bytes, the first in line {line}. Check the text there."
        return mended.replace("\x00", " "), [note]
    guessed = chosen is None
    chosen = chosen or _guess_code_page(data, name)
    try:
        text = data.decode(chosen)
    except (LookupError, ValueError) as error:
        raise refuse(name, f"it is not text in the encoding {chosen!r}", "Save it as CSV UTF-8") from error
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise refuse(name, "it is not a text file", "Save it as CSV UTF-8")
    if not guessed:
        return text, []
    example = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
    return text, [
        f"{name} is not UTF-8, and was read as {chosen}, a guess. If {example[0] if example else ''!r} looks wrong, "
        "set the encoding or save the file as UTF-8."
    ]


def guessed_encoding(data: bytes, name: str) -> tuple[str, list[str]]:
    """The encoding in which `decode` would read these bytes, and its note."""
    sound = _evident_encoding(data) or _without_stray_bytes(data, False)
    return "utf-8" if sound else _guess_code_page(data, name), decode(data, name)[1]


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _without_stray_bytes(data: bytes, known_utf8: bool) -> str | None:
    """The text, if it is UTF-8 but for a few bytes that cannot be letters of some other encoding."""
    text = data.rstrip(b"\x1a\x00").decode("utf-8-sig", "replace")
    nulls, bad = text.count("\x00"), text.count("\ufffd") - data.count("\ufffd".encode())
    if not nulls + bad or nulls > MOST_STRAY_BYTES:
        return None
    sound = len(text) - len(text.encode("ascii", "ignore")) - bad
    no_letters = bad <= MOST_STRAY_BYTES and bad == len(_NO_LETTER.findall(data))
    return text if sound > 3 * bad or no_letters or (known_utf8 and bad <= MOST_STRAY_BYTES) else None


def _guess_code_page(data: bytes, name: str) -> str:
    # Digits and separators tell nothing, and would drown the few letters that do.
    words = b" ".join(word for word in re.split(rb"[,;\t\r\n\"]", data[:2_000_000]) if not word.isascii())[:50_000]
    words = words.rpartition(b" ")[0] if len(words) == 50_000 else words
    high = sum(byte > 127 for byte in words)
    in_runs = sum(len(run) for run in re.findall(rb"[\x80-\xff][\x40-\xff][\x80-\xff]+", words))
    # Latin scripts have accents among plain letters; the others come in unbroken runs.
    pages = ["cp1252", "cp1250", "cp1254"] if in_runs < high / 2 else list(_CODE_PAGES)
    if len(pages) > 3 and (evident := _common_characters(words)):
        return evident
    scores = {}
    for page in pages:
        match = charset_normalizer.from_bytes(words, cp_isolation=[page], threshold=10).best()
        if match is not None:
            # Half-width katakana is what most other double-byte text looks like in cp932.
            symbols = sum(not (c.isalpha() or c.isascii()) or "\uff61" <= c <= "\uff9f" for c in str(match))
            scores[page] = round(match.chaos + symbols / max(high, 1), 1)
    if not scores:
        raise refuse(name, "its encoding cannot be told", "Set the encoding, or save the file as CSV UTF-8")
    return min(scores, key=lambda page: scores[page])


def _common_characters(words: bytes) -> str | None:
    """Korean or Chinese, if nearly all of the text is in the block of its everyday characters.

    Korean's block lies within that of Chinese, so Chinese text of any length soon leaves it.
    """
    runs = re.findall(rb"[\x80-\xff]+", words)
    if any(len(run) % 2 or min(run) < 0xA1 for run in runs):
        return None
    leads = [lead for run in runs for lead in run[::2] if lead > 0xA3]  # lower ones are punctuation
    for page, last, share in (("cp949", 0xC8, 1.0), ("gb18030", 0xD7, 0.8)):
        # Cyrillic capitals fall in the same range, but never below 0xC0.
        if leads and sum(0xB0 <= lead <= last for lead in leads) >= share * len(leads) and min(b"".join(runs)) < 0xC0:
            return page
    return None


def printable(text: str) -> str:
    """Without the control characters that XML and workbooks cannot hold."""
    return text if text.isprintable() else _CONTROL.sub(" ", text)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
