"""Workers on this machine: one thread, or a process for each core.

The standard process pools do not serve here. They run the caller's script again in each worker,
they give up all work when one worker dies, and their workers outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import IO, Any

from experiments.sweeps.batches import Batch, Outcome, compute, warm_up
from experiments.sweeps.dispatch import WorkerDied, Workers
from ibm.checks import whole

Notify = Callable[[str], None]

_COMPILING = "Compiling for this machine. It takes some seconds, on first use only."


def worker_count(workers: int | None) -> int:
    """All cores by default. More workers than cores would only cost memory."""
    known = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if known else os.cpu_count() or 1
    return cores if workers is None else min(whole("workers", workers, 1, 10**6), max(2, cores))


@contextmanager
def local_workers(count: int, notify: Notify) -> Iterator[Workers]:
    """Workers that are not waited for at the end, so that Ctrl-C is answered at once."""
    workers = _Thread(1) if count == 1 else _Processes(count, notify)
    try:
        yield workers
    finally:
        workers.close()


class _Thread:
    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count)

    def capacity(self) -> int:
        return self._count

    def submit(self, batch: Batch) -> Future[Outcome]:
        return self._pool.submit(self._compute, batch)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _compute(self, batch: Batch) -> Outcome:
        return compute(batch)


class _Processes(_Thread):
    """Each thread of the pool waits on a process of its own, and replaces it if it dies."""

    def __init__(self, count: int, notify: Notify) -> None:
        super().__init__(count)
        self._notify: Notify | None = notify
        self._lock, self._closed = threading.Lock(), False
        self._children: dict[int, subprocess.Popen[bytes]] = {}

    def close(self) -> None:
        super().close()
        with self._lock:
            self._closed = True
            for child in self._children.values():
                child.kill()
            for child in self._children.values():
                _bury(child)

    def _compute(self, batch: Batch) -> Outcome:
        with self._lock:
            if self._closed:
                raise WorkerDied
            if (thread := threading.get_ident()) not in self._children:
                self._children[thread] = _start()
            child = self._children[thread]
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            _send(child.stdin, batch)
            while isinstance(answer := pickle.load(child.stdout), str):
                with self._lock:
                    notify, self._notify = self._notify, None
                if notify:
                    notify(answer)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with self._lock:
                _bury(self._children.pop(thread))
            if child.returncode == 1:
                raise OSError(
                    "A worker process could not run. Its message is above; --workers 1 needs none."
                ) from None
            raise WorkerDied from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _start() -> "subprocess.Popen[bytes]":
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    # In a session of its own a worker does not get the terminal's Ctrl-C. Its parent ends it.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _bury(child: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired):
        child.wait(timeout=1)
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with suppress(OSError):
            if pipe:
                pipe.close()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """Be a worker: answer each batch from stdin on stdout, and end the moment stdin closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    batches: SimpleQueue[Batch] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError), os.fdopen(os.dup(0), "rb") as source:
            while True:
                batches.put(pickle.load(source))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    from numba.core import event

    class Notice(event.Listener):
        def on_start(self, event: Any) -> None:
            _send(answers, _COMPILING)

        def on_end(self, event: Any) -> None:
            pass

    with suppress(BrokenPipeError), event.install_listener("numba:compile", Notice()):
        warm_up()
        while True:
            try:
                answer: Outcome | Exception = compute(batches.get())
            except MemoryError:
                break
            except Exception as error:
                answer = error
            _send(answers, answer)
    os._exit(2)
