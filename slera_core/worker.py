"""A child process that runs one function at a time, reports its progress and can be stopped.

It is a plain subprocess with two pipes. So it needs no fork and no `__main__` guard in the caller's script, and it
ends by itself when its parent dies. What crosses the pipes is pickled; no file ever is.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO, Any, Self

from slera_core.errors import SleraError, Stopped


class WorkerDied(SleraError):
    def __str__(self) -> str:
        return (
            "The solver process ended unexpectedly; it may have been killed or run out of memory. "
            "Your case and settings are unchanged. Try again, or use fewer scenarios or a smaller area."
        )


def _send(stream: IO[bytes], *message: object) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


class Worker:
    def __init__(self, threads: int | None = None) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        if threads:
            environment["SLERA_THREADS"] = str(threads)
        command = [sys.executable, "-P", "-c", "from slera_core.worker import serve; serve()"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()

    def call(
        self,
        function: Callable[..., Any],
        *args: object,
        progress: Callable[[Any], None] | None = None,
        stop: Callable[[], bool] | None = None,
        grace: float = 5.0,
        **kwargs: object,
    ) -> Any:
        """Run `function(*args, progress=..., stop=..., **kwargs)` in the child.

        Once `stop` is true the function has `grace` seconds to return; then the child is killed and Stopped raised.
        """
        self._tell("run", (function, args, kwargs))
        deadline = None
        while True:
            if deadline is None and stop is not None and stop():
                deadline = time.monotonic() + grace
                self._tell("stop", None)
            if deadline is not None and time.monotonic() > deadline:
                self.close()
                raise Stopped
            try:
                kind, value = self._inbox.get(timeout=0.05)
            except queue.Empty:
                continue
            if kind == "result":
                return value
            if kind == "died":
                self.close()
            if kind != "progress":
                raise value
            if progress is not None:
                progress(value)

    def _tell(self, kind: str, value: object) -> None:
        assert self._process.stdin
        try:
            _send(self._process.stdin, kind, value)
        except (OSError, ValueError) as error:
            self.close()
            raise WorkerDied from error

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            try:
                while True:
                    self._inbox.put(pickle.load(stream))
            except Exception:  # a cut-off pickle can fail in many ways
                self._inbox.put(("died", WorkerDied()))


def serve() -> None:
    """The child's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # Solvers print, so the pipes move out of their way.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
    lock = threading.Lock()

    def listen() -> None:
        stop = threading.Event()
        try:
            while True:
                kind, job = pickle.load(orders)
                if kind == "stop":
                    stop.set()
                else:
                    stop = threading.Event()
                    jobs.put((job, stop))
        finally:
            os._exit(0)

    def answer(kind: str, value: object) -> None:
        with lock:
            _send(answers, kind, value)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        (function, args, kwargs), stop = jobs.get()
        try:
            answer("result", function(*args, progress=lambda p: answer("progress", p), stop=stop.is_set, **kwargs))
        except SleraError as error:
            answer("error", error)
        except MemoryError:
            answer("error", SleraError("There is not enough memory. Use fewer scenarios or a smaller area."))
        except Exception as error:
            traceback.print_exc()
            answer("error", SleraError(f"SLERA met a fault of its own ({type(error).__name__}: {error})."))
