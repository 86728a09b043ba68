"""Which fonts the PDFs use, and which letters no font of this machine has."""

import functools
import json
import unicodedata

import typst

LIKED = ("Noto Sans", "Segoe UI", "Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans", "Libertinus Serif")
"""The last comes with the typesetter, and has Latin, Greek and Cyrillic. Any other font is tried for what they lack."""
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")


@functools.lru_cache(maxsize=1)
def installed() -> typst.Fonts:
    return typst.Fonts()


def families() -> list[str]:
    return [family for family in LIKED if family in installed().families()]


def _can_print(letters: str) -> bool:
    """The archival kind of PDF refuses a letter that it cannot draw."""
    source = b"#let given = json(bytes(sys.inputs.given))\n#text(font: given.fonts, given.letters)"
    given = json.dumps({"fonts": families(), "letters": " ".join(letters)})
    try:
        typst.compile(source, font_paths=installed(), sys_inputs={"given": given}, pdf_standards="a-2b")
    except typst.TypstError:
        return False
    return True


def missing_fonts(text: str) -> list[str]:
    """A sentence for each script of this text that would not print."""
    scripts: dict[str, str] = {}
    for letter in sorted(
        letter for letter in set(text) if ord(letter) > 0xFF and unicodedata.category(letter)[0] in "LNS"
    ):
        script = unicodedata.name(letter, "UNKNOWN").split()[0].partition("-")[0]
        font = "CJK" if script in _EAST_ASIAN else script.title() if letter.isalpha() else "Symbols 2"
        font = "" if font in ("Latin", "Greek", "Cyrillic") else font
        scripts[font] = scripts.get(font, "") + letter
    found = []
    for font, letters in scripts.items():
        if not _can_print(letters):
            example, family = next((own for own in letters if not _can_print(own)), letters[0]), f"Noto Sans {font}"
            found.append(
                f"No font on this machine has letters such as {example}, so the PDFs show boxes for them. "
                f"Install {family.strip()}, and export again."
            )
    if found:
        installed.cache_clear()  # so that a server finds the font once it is there
    return found
