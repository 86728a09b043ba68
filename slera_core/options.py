"""Validation shared by the frozen option classes."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

from slera_core.errors import Fault, InputError, listed

T = TypeVar("T")


class Checks:
    """Gathers what is wrong with a set of options, then raises once."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.faults: list[Fault] = []

    def require(self, holds: bool, name: str, value: object, wanted: str) -> None:
        if not holds:
            cause = f"{name} is {'missing' if value is None else repr(value)[:80]}"
            self.faults.append(Fault(self.place, None, cause, f"Give {wanted}"))

    def number(self, name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False) -> None:
        kind = numbers.Integral if whole else numbers.Real
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        holds = is_number and low <= value <= min(high, 1e18)
        span = f"from {low:g} to {high:,.15g}" if high < 1e9 else f"of at least {low:g}"
        self.require(holds, name, value, f"a {'whole ' if whole else ''}number {span}")

    def choice(self, name: str, value: object, choices: tuple[str, ...]) -> None:
        self.require(value in choices, name, value, "one of " + ", ".join(choices))

    def finish(self) -> None:
        if self.faults:
            raise InputError(self.faults)


def from_mapping(kind: type[T], values: object, place: str) -> T:
    """An option class from a TOML or JSON table. Unknown keys are refused, since they are usually misspellings."""
    if not isinstance(values, Mapping):
        raise InputError([Fault(place, None, f"{values!r} is not a table", "Write it as key = value lines")])
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    names = {field.name.rstrip("_"): field.name for field in fields}
    faults = [
        Fault(place, None, f"the key {key!r} is unknown", f"Use {listed(names, 20)}")
        for key in values
        if key not in names
    ]
    known = {names[key]: tuple(v) if isinstance(v, list) else v for key, v in values.items() if key in names}
    try:
        options = kind(**known)
    except InputError as error:
        faults += [dataclasses.replace(fault, file=place) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return options


def to_mapping(options: Any) -> dict[str, Any]:
    """The inverse of `from_mapping`, without the values that are unset."""
    values = {key.rstrip("_"): value for key, value in dataclasses.asdict(options).items()}
    plain = {key: value.item() if hasattr(value, "item") else value for key, value in values.items()}  # NumPy scalars
    return {key: value for key, value in plain.items() if value not in (None, ())}
