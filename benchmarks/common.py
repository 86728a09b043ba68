"""What the benchmarks share."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import psutil

import slera_core as slera
from slera_core.solving.warmup import ensure_compiled
from slera_core.worker import Worker

T = TypeVar("T")
ROOT = Path(__file__).parents[1]
SETTINGS = slera.Settings(lambda_=0.5, alpha=0.9, theta=0.2, epsilon=0.1)


def case_named(name: str) -> slera.Case:
    folders = (ROOT / "benchmarks" / "cases" / name, ROOT / "tests" / "cases" / name, ROOT / "data" / name)
    return slera.load_case(next(folder for folder in folders if folder.exists()))


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def in_fresh_process(function: Callable[..., Any], *args: object) -> tuple[Any, float, float]:
    """The result, the seconds, and the process's peak megabytes, sampled every 10 ms. Compiled code is loaded first."""
    with Worker() as worker:
        return worker.call(_measured, function, args)


def _measured(function: Callable[..., Any], args: tuple[object, ...], **_: object) -> tuple[Any, float, float]:
    ensure_compiled()
    sizes, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result, seconds = timed(lambda: function(*args))
    done.set()
    return result, seconds, max(sizes) / 1e6
