"""Run a study's independent tasks in this process, on local processes, or on a Dask cluster, with equal results."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from slera_core.control import Clock, ShouldStop
from slera_core.errors import SleraError, Stopped
from slera_core.routing.router import thread_count
from slera_core.solving.solve import until_stopped
from slera_core.solving.warmup import ensure_compiled
from slera_core.worker import Worker, WorkerDied

Task = Callable[..., Any]
"""Called as task(*arguments, stop=...). It must depend on its arguments alone."""

START_WORKERS_AFTER_SECONDS = 5.0


def run_tasks(
    task: Task, jobs: Sequence[tuple[Any, ...]], clock: Clock, message: str, scheduler: str | None
) -> list[Any]:
    """A result for each job, in order; None for those that Stop or Ctrl-C cut short."""
    results: list[Any] = [None] * len(jobs)

    def finished(number: int, result: object) -> None:
        if not clock.halt[0]:
            results[number] = result
            clock.report(message, done=sum(r is not None for r in results) / len(jobs))

    clock.report(message, done=0.0)
    with until_stopped(clock):
        if scheduler:
            _on_cluster(task, jobs, clock, scheduler, finished)
        else:
            _locally(task, jobs, clock, finished)
    return results


def _run(task: Task, arguments: tuple[Any, ...], *, progress: object = None, stop: ShouldStop = None) -> Any:
    ensure_compiled()
    return task(*arguments, stop=stop)


def _locally(task: Task, jobs: Sequence[tuple[Any, ...]], clock: Clock, finished: Callable[[int, Any], None]) -> None:
    """A process takes a second or two to start, so none is started for a study with little work left."""
    ensure_compiled()
    waiting, began, cores = list(enumerate(jobs))[::-1], clock.seconds, thread_count()
    while waiting:
        done, spent = len(jobs) - len(waiting), clock.seconds - began
        if cores > 1 and len(waiting) > 2 and done and spent / done * len(waiting) > START_WORKERS_AFTER_SECONDS:
            break
        number, arguments = waiting.pop()
        finished(number, _run(task, arguments, stop=clock.expired))
        clock.check()

    answers: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    abandoned, expected = threading.Event(), len(waiting)

    def serve() -> None:
        worker = Worker(threads=1)
        try:
            with contextlib.suppress(IndexError):
                while not abandoned.is_set():
                    number, arguments = waiting.pop()
                    try:
                        result = worker.call(_run, task, arguments, stop=abandoned.is_set, grace=0)
                    except WorkerDied:  # once may be bad luck
                        worker = Worker(threads=1)
                        result = worker.call(_run, task, arguments, stop=abandoned.is_set, grace=0)
                    answers.put((number, result))
        except Exception as error:
            answers.put((-1, error))
        finally:
            worker.close()

    with ThreadPoolExecutor(cores) as pool:
        try:
            for _ in range(min(cores, expected)):
                pool.submit(serve)
            while expected:
                clock.check()
                with contextlib.suppress(queue.Empty):
                    number, result = answers.get(timeout=0.05)
                    if number < 0:
                        raise result
                    finished(number, result)
                    expected -= 1
        finally:
            abandoned.set()


def _on_cluster(
    task: Task, jobs: Sequence[tuple[Any, ...]], clock: Clock, address: str, finished: Callable[[int, Any], None]
) -> None:
    try:
        import distributed
    except ImportError:
        raise SleraError('A cluster needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SleraError(
            f"No Dask scheduler answers at {address}. Start one, or leave it out to run locally."
        ) from error
    with client:
        pending = {client.submit(_run, task, arguments, pure=False): n for n, arguments in enumerate(jobs)}
        staffed = clock.seconds
        while pending:
            if clock.expired():
                raise Stopped
            staffed = clock.seconds if client.nthreads() else staffed
            if clock.seconds > staffed + 60:
                raise SleraError(f"The cluster at {address} has had no workers for a minute. Start some.")
            time.sleep(0.05)
            for future in [future for future in pending if future.done()]:
                try:
                    finished(pending.pop(future), future.result())
                except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
                    raise SleraError(
                        "The cluster lost a task for good: its workers or scheduler keep dying."
                    ) from error
