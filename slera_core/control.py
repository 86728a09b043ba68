"""Progress reports, and the clock that ends long work."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from slera_core.errors import Stopped


@dataclass(frozen=True)
class Progress:
    """What long work is doing. A solve adds its best plan so far; a study adds the share that is `done`."""

    message: str
    seconds: float = 0.0
    open_shelters: tuple[str, ...] = ()
    objective: float | None = None
    bound: float | None = None
    done: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


OnProgress = Callable[[Progress], None] | None
ShouldStop = Callable[[], bool] | None


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return max(objective - bound, 0.0) / objective if objective > 0 else 0.0


class Clock:
    """While entered, a thread watches the time limit and `stop`, and raises a flag that compiled code can see."""

    def __init__(self, limit: float | None = None, stop: ShouldStop = None, progress: OnProgress = None) -> None:
        self.halt = np.zeros(1, np.uint8)
        self.stopped_by: str | None = None
        self._started = time.monotonic()
        self._limit = math.inf if limit is None else limit
        self._stop = stop
        self._progress = progress
        self._left = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()
        self.halt[0] = 1

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return max(self._limit - self.seconds, 0.0)

    def end(self, why: str) -> None:
        self.stopped_by = self.stopped_by or why
        self.halt[0] = 1

    def expired(self) -> bool:
        if self.remaining <= 0:
            self.end("time limit")
        elif self._stop is not None and self._stop():
            self.end("user")
        return bool(self.halt[0])

    def check(self) -> None:
        if self.expired():
            raise Stopped

    def report(self, message: str, **state: Any) -> None:
        if self._progress is not None:
            self._progress(Progress(message, self.seconds, **state))

    def step(self, message: str) -> None:
        """Report, and stop if it is time."""
        self.report(message)
        self.check()

    def _watch(self) -> None:
        while not self._left.wait(0.05) and not self.expired():
            pass
