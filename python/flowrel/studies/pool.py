"""Where tasks run: this machine's threads, any `concurrent.futures.Executor`, or a Dask `Client`."""

from __future__ import annotations

import os
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from ..errors import FlowrelError, InputError
from ..options import Options

# A task takes its options, and returns its value and what interrupted it, as the core's functions do.
Task = Callable[[Options], tuple[Any, BaseException | None]]

_ATTEMPTS = 2
_POLL_SECONDS = 0.1
_COUNT_SECONDS = 1.0
_STOPPING_SECONDS = 0.3
_CONNECT_SECONDS = 10


class LostWorkWarning(UserWarning):
    """A task failed on its executor, so the result's bounds are wider than they would have been."""


class _Sent(NamedTuple):
    tag: Any
    call: Callable[[], Any]
    attempt: int


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _perform(task: Task, options: Options) -> Any:
    """Run on a worker. An interrupted task's value is still true."""
    return task(options)[0]


def _dask_client(executor: Any) -> Any:
    """The Dask client that `executor` is or wraps, if any."""
    client = getattr(executor, "_client", executor)
    return client if hasattr(client, "get_executor") and hasattr(client, "nthreads") else None


class Pool:
    """Sends tasks to the executor of `options`, or to threads of its own, and hands back their values.

    A task that fails is sent once more. After that its value is None, and `lost` says why.
    """

    def __init__(self, options: Options) -> None:
        given = options.executor
        self._client = _dask_client(given)
        self.own = given is None
        self._executor: Executor
        if self.own:
            self._executor = ThreadPoolExecutor(options.threads or cores(), "flowrel")
        elif given is self._client:
            self._executor = given.get_executor(pure=False)
        elif isinstance(given, Executor):
            self._executor = given
        else:
            kind = type(given).__name__
            raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not a {kind}")
        # Threads of this process share its memory, and can be told to stop.
        self.in_process = type(self._executor) is ThreadPoolExecutor
        self.lost: str | None = None
        self._closed = threading.Event()
        self._sent: dict[Future[Any], _Sent] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._counted = (float("-inf"), getattr(self._executor, "_max_workers", None) or cores())

    def __len__(self) -> int:
        """How many tasks are out."""
        return len(self._sent)

    def count(self) -> int:
        """How many tasks can run at once. A cluster may grow and shrink."""
        if self._client is not None and time.monotonic() > self._counted[0] + _COUNT_SECONDS:
            with suppress(OSError, RuntimeError, AttributeError):
                self._counted = (time.monotonic(), max(sum(self._client.nthreads().values()), 1))
        return int(self._counted[1])

    def send(self, tag: Any, task: Task, options: Options) -> None:
        """Start `task`. Its value comes back with `tag`."""
        progress = self._check_open if self.in_process else False
        options = replace(options, executor=None, progress=progress, trace=False)
        # Dask would take apart arguments that are tuples or dataclasses; a partial passes whole.
        self._submit(_Sent(tag, partial(_perform, task, options), 1))

    def receive(self, seconds: float) -> tuple[Any, Any] | None:
        """The tag and value of a task that has ended, or None after a short wait of at most `seconds`."""
        try:
            future = self._done.get(timeout=max(min(seconds, _POLL_SECONDS), 0.0))
        except queue.Empty:
            return None
        sent = self._sent.pop(future)
        error = CancelledError() if future.cancelled() else future.exception()
        if error is None:
            return sent.tag, future.result()
        if self._closed.is_set():
            return sent.tag, None
        if isinstance(error, FlowrelError) or self.own:
            raise error
        if sent.attempt < _ATTEMPTS:
            self._submit(sent._replace(attempt=sent.attempt + 1))
            return None
        self.lost = self.lost or f"{type(error).__name__}: {error}".rstrip(": ")
        return sent.tag, None

    def close(self) -> list[tuple[Any, Any]]:
        """Withdraw the tasks that are out, and return the values of those that have one by now."""
        self._closed.set()
        for future in list(self._sent):
            future.cancel()
        deadline, values = time.monotonic() + (_STOPPING_SECONDS if self.in_process else 0.0), []
        while self._sent and (time.monotonic() < deadline or not self._done.empty()):
            if (ended := self.receive(deadline - time.monotonic())) and ended[1] is not None:
                values.append(ended)
        if self.own:
            self._executor.shutdown(wait=False)
        if self.lost:
            message = f"a task failed on the executor, and what it held stays unresolved ({self.lost})"
            warnings.warn(message, LostWorkWarning, stacklevel=5)
        return values

    def _check_open(self, _: object) -> None:
        if self._closed.is_set():
            raise CancelledError

    def _submit(self, sent: _Sent) -> None:
        try:
            future = self._executor.submit(sent.call)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._sent[future] = sent
        future.add_done_callback(self._done.put)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client of the scheduler at `address`, closed when the block ends."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise FlowrelError("a scheduler needs Dask: pip install 'flowrel[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is no scheduler's address, such as tcp://host:8786: {error}") from None
    except (OSError, RuntimeError) as error:
        raise FlowrelError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client
