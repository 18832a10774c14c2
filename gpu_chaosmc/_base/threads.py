"""Threads that work for one run."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import finalize

T = TypeVar("T")


class Thread:
    """A worker that takes tasks in turn, and ends once nothing refers to it.

    A thread that lasts keeps its core, where a new one for each task often starts on a busy core.
    Unlike a ThreadPoolExecutor's threads, it does not hold up an exit after Ctrl-C.
    """

    def __init__(self) -> None:
        self._tasks: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=_serve, args=(self._tasks,), name="chaosmc", daemon=True).start()
        finalize(self, self._tasks.put, None)

    def submit(self, task: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        self._tasks.put((task, future))
        return future


def done_at_once(task: Callable[[], T]) -> Future[T]:
    """Run the task in this thread, and give its outcome as a future."""
    future: Future[T] = Future()
    _settle(task, future)
    return future


def _serve(tasks: SimpleQueue[Any]) -> None:
    while given := tasks.get():
        _settle(*given)
        del given  # or it could keep the Thread alive while we wait


def _settle(task: Callable[[], T], future: Future[T]) -> None:
    try:
        future.set_result(task())
    except BaseException as error:
        future.set_exception(error)
