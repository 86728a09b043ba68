"""Which fonts the PDFs use, and which letters no font of this machine has."""

import functools
import json
import unicodedata

import typst

LIKED = (
    "Noto Sans",
    "Segoe UI",
    "Helvetica Neue",
    "Arial",
    "Liberation Sans",
    "DejaVu Sans",
    "Libertinus Serif",
)
"""The font families to use, the best first.

The last comes with the typesetter, and has Latin, Greek and Cyrillic. Any other font of the
machine is tried for the letters that these lack.
"""
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
_IN_NOTO_SANS = ("LATIN", "GREEK", "CYRILLIC")


@functools.lru_cache(maxsize=1)
def installed() -> typst.Fonts:
    """Return the fonts of this machine, with those that come with the typesetter."""
    return typst.Fonts()


def families() -> list[str]:
    """Return those of the LIKED families that are installed, the best first."""
    return [family for family in LIKED if family in installed().families()]


def missing_fonts(text: str) -> list[str]:
    """Return a warning for each script of this text that would not print, with a font to install."""
    warnings = []
    for family, letters in _letters_by_family(text).items():
        if _can_print(letters):
            continue
        unprintable = (letter for letter in letters if not _can_print(letter))
        example = next(unprintable, letters[0])
        warnings.append(
            f"No font on this machine has letters such as {example}, "
            "so the PDFs show boxes for them. "
            f"Install {family}, and export again."
        )
    if warnings:
        installed.cache_clear()  # so that a server finds the font once it is there
    return warnings


def _letters_by_family(text: str) -> dict[str, str]:
    """Group a text's letters, numbers and symbols beyond Latin-1 by the Noto family that has them."""
    letters_by_family: dict[str, str] = {}
    for letter in sorted(set(text)):
        is_letter_number_or_symbol = unicodedata.category(letter)[0] in "LNS"
        if ord(letter) > 0xFF and is_letter_number_or_symbol:
            family = _noto_family(letter)
            letters_by_family[family] = letters_by_family.get(family, "") + letter
    return letters_by_family


def _noto_family(letter: str) -> str:
    """Guess the Noto family that has a letter, from the first word of its Unicode name."""
    first_word = unicodedata.name(letter, "UNKNOWN").split()[0]
    script = first_word.partition("-")[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    if not letter.isalpha():
        return "Noto Sans Symbols 2"
    if script in _IN_NOTO_SANS:
        return "Noto Sans"
    return f"Noto Sans {script.title()}"


def _can_print(letters: str) -> bool:
    """Tell whether the fonts of this machine have all of these letters."""
    source = b"#let given = json(bytes(sys.inputs.given))\n#text(font: given.fonts, given.letters)"
    given = json.dumps({"fonts": families(), "letters": " ".join(letters)})
    try:
        # The archival kind of PDF refuses a letter that it cannot draw.
        typst.compile(source, font_paths=installed(), sys_inputs={"given": given}, pdf_standards="a-2b")
    except typst.TypstError:
        return False
    return True
