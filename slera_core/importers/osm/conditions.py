"""When a conditional tag, such as `no @ (Nov-Apr)`, holds."""

import datetime
import re

SOON_DAYS = 30
"""A closure that begins within so many days counts as begun."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_SEASON = re.compile(rf"\b({_MONTH}|winter|summer|spring|autumn|snow|ic[ey]|wet|dry|rain|flood|tid(e|al))")
_YEAR = re.compile(r"\b20\d\d\b")
_DATE = re.compile(rf"(?:\b(20\d\d) *)?({_MONTH})(?: *(\d\d?)(?![\d:]))?|\b(20\d\d)-(\d\d)-(\d\d)")
_HOURS = re.compile(r"(\d\d?):(\d\d) *- *(\d\d?):(\d\d)")
_VEHICLE_LIMIT = re.compile(r"weight|length|height|width|axle|hazmat|trailer|caravan")


def clauses(value: str) -> list[tuple[str, str]]:
    """Each value with its condition. Those that are over, or that bind only lorries and the like, are left out."""
    pairs = re.findall(r"([a-z_0-9-]+) *@ *(\([^)]*\)|[^;]*)", value.lower())
    return [
        (tag_value, when) for tag_value, when in pairs if not _VEHICLE_LIMIT.search(when) and _span(when)[1] >= _today()
    ]


def _today() -> datetime.date:
    return datetime.date.today()


def _span(when: str) -> tuple[datetime.date, datetime.date]:
    """The first and last day on which it may hold. Where the dates are unclear, the span is the wider."""
    years = [int(year) for year in _YEAR.findall(when)]
    if not years:
        return datetime.date.min, datetime.date.max
    first, last = datetime.date(min(years), 1, 1), datetime.date(max(years), 12, 31)
    dates = _DATE.findall(when)
    if dates and (dates[0][0] or dates[0][3]) and len(years) == sum(bool(d[0] or d[3]) for d in dates):
        starts, ends, year = list[datetime.date](), [], 0
        for own_year, month, day, *iso in dates:
            number = int(iso[1]) if iso[0] else _MONTHS.index(month[:3]) + 1
            rolls_over = bool(starts) and number < starts[-1].month
            year, day = int(own_year or iso[0] or year + rolls_over), day or iso[2]
            start = datetime.date(year, min(max(number, 1), 12), 1)
            starts.append(start + datetime.timedelta(int(day or 1) - 1))
            ends.append(starts[-1] if day and len(dates) > 1 else start + datetime.timedelta(30))
        first, last = min(starts), max(ends)
    return first, datetime.date.max if "+" in when else last


def is_far_off(when: str) -> bool:
    return (_span(when)[0] - _today()).days > SOON_DAYS


def is_seasonal(when: str) -> bool:
    """True if it holds for weeks on end, or by the weather, and not just at some hours."""
    return bool(_SEASON.search(when) or (_YEAR.search(when) and not _HOURS.search(when)))


def is_most_of_the_day(when: str) -> bool:
    """True of twelve hours or more, on every day of the week."""
    minutes = sum((60 * (int(c) - int(a)) + int(d) - int(b) - 1) % 1440 + 1 for a, b, c, d in _HOURS.findall(when))
    return minutes >= 720 and not re.search(r"[a-z]", when.replace("mo-su", ""))


def outside_opening_hours(hours: str) -> str:
    """The condition under which a road or gate with these opening hours is shut; nothing if it never is."""
    hours = hours.lower().strip()
    if hours in ("", "24/7", "open", "00:00-24:00", "mo-su 00:00-24:00"):
        return ""
    months = set()
    for begin, end in re.findall(rf"({_MONTH})[ \d]*(?:- *({_MONTH}))?", hours):
        first, last = _MONTHS.index(begin[:3]), _MONTHS.index((end or begin)[:3])
        months |= {(first + step) % 12 for step in range((last - first) % 12 + 1)}
    all_year = len(months) == 12 and not re.search(r"off|closed", hours)
    return hours if _SEASON.search(hours) and not all_year else "some hours"
