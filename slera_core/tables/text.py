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
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-[0-9.]+(e[+-]?[0-9]+)?")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed. `encoding` applies only where a file does not say."""
    chosen = _evident_encoding(data) or encoding
    if chosen is None and (bad := _stray_bytes(data)):
        note = f"{name} is UTF-8 but for {bad} stray bytes, which are shown as \ufffd. Retype the text they are in."
        return data.decode("utf-8", "replace"), [note]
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
        "set the encoding or save the file as CSV UTF-8."
    ]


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


def _stray_bytes(data: bytes) -> int:
    """How many bytes spoil a file that is otherwise UTF-8; 0 if it is something else."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return bad if len(text) - len(text.encode("ascii", "ignore")) > 4 * bad else 0


def _guess_code_page(data: bytes, name: str) -> str:
    # Digits and separators tell nothing, and would drown the few letters that do.
    words = b" ".join(word for word in re.split(rb"[,;\t\r\n\"]", data[:2_000_000]) if not word.isascii())[:50_000]
    words = words.rpartition(b" ")[0] if len(words) == 50_000 else words
    high = sum(byte > 127 for byte in words)
    in_runs = sum(len(run) for run in re.findall(rb"[\x80-\xff][\x40-\xff][\x80-\xff]+", words))
    # Latin scripts have accents among plain letters; the others come in unbroken runs.
    pages = ["cp1252", "cp1250", "cp1254"] if in_runs < high / 2 else list(_CODE_PAGES)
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


def printable(text: str) -> str:
    """Without the control characters that XML and workbooks cannot hold."""
    return _CONTROL.sub(" ", text)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
