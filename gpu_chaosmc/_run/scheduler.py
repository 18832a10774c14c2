"""Cut the trajectories into chunks, keep a pool busy with them, and enter the outcomes."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from .._backends.kernel import power_of_two_below
from .._base.errors import DeviceError, DeviceOutOfMemory, warn
from .._problem.problem import Problem
from .chunk import Chunk
from .ledger import Ledger
from .pools import Outcome, Pool

_POLL_SECONDS = 0.1
_SHORTEST_SHARE = 1 / 16  # of a usual task's time; shorter tasks are mostly overhead


class Scheduler:
    def __init__(self, problem: Problem, pool: Pool, ledger: Ledger) -> None:
        self.problem, self.pool, self.ledger = problem, pool, ledger
        self.backends: set[str] = set()
        self._gaps = deque(ledger.gaps(problem.n_columns))
        self._waiting = deque(ledger.under_way.values())
        self._in_flight: dict[Future[Outcome], tuple[int, Chunk]] = {}
        self._worker_of: dict[int, int] = {}  # where each unfinished chunk's state lives
        self._on_host = dict(ledger.under_way)  # as at the last snapshot
        self._warned: set[str] = set()
        self._rate, self._capacity = pool.batching.rate, pool.batching.capacity

    def run(self, carry_on: Callable[[], bool]) -> None:
        """Work until all is done, or until `carry_on`, which is asked often, says no."""
        try:
            while self._feed_workers() and carry_on():
                for future in wait(self._in_flight, _POLL_SECONDS, FIRST_COMPLETED).done:
                    self._collect(future)
        finally:
            running = [future for future in self._in_flight if not future.cancel()]
            wait(running, 3 * _POLL_SECONDS)

    def snapshot(self) -> Ledger:
        """The ledger with every state on the host.

        A chunk on a GPU that has failed goes back to the last snapshot, or to its start.
        """
        earlier, self._on_host = self._on_host, {}
        for first, chunk in self.ledger.under_way.items():
            try:
                self._on_host[first] = self.pool.to_host(self._worker_of.get(first, 0), chunk)
            except DeviceError:
                if first in earlier and earlier[first].count == chunk.count:
                    self._on_host[first] = earlier[first]
        return Ledger(dict(self.ledger.finished), dict(self._on_host))

    def _feed_workers(self) -> bool:
        taken = {worker for worker, _ in self._in_flight.values()}
        for worker in range(self.pool.n_workers()):
            if worker not in taken and (self._waiting or self._gaps):
                self._submit(worker, self._waiting.popleft() if self._waiting else self._cut())
        return bool(self._in_flight)

    def _submit(self, worker: int, chunk: Chunk) -> None:
        starts = self.problem.starts_of(chunk.first, chunk.count)
        self._in_flight[self.pool.submit(worker, chunk, starts)] = worker, chunk
        self._worker_of[chunk.first] = worker

    def _cut(self) -> Chunk:
        """The next chunk: a subtree that takes about one task's time, and less towards the run's
        end."""
        first, end = self._gaps.popleft()
        per_task = self._rate * self.pool.task_seconds / self.problem.total_steps
        fair_share = (self.problem.n_columns - first) / self.pool.n_workers()
        wanted = min(per_task, max(fair_share, per_task * _SHORTEST_SHARE))
        size = min(max(power_of_two_below(wanted), self.pool.batching.width), self._capacity)
        size = min(size, first & -first or size)
        if end < self.problem.n_columns:
            size = min(size, power_of_two_below(end - first))
        if first + size < end:
            self._gaps.appendleft((first + size, end))
        return Chunk(first, min(size, end - first))

    def _collect(self, future: Future[Outcome]) -> None:
        worker, before = self._in_flight.pop(future)
        try:
            chunk, seconds, backend, warnings = future.result()
        except MemoryError as error:
            # The traceback's frames hold the very arrays that have to be freed.
            error.__traceback__ = error.__cause__ = error.__context__ = None
            self._retry_smaller(before, error)
            return
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warn(warning)
        self.backends.add(backend)
        self.ledger.enter(chunk)
        if chunk.step > before.step:
            self._rate = chunk.count * (chunk.step - before.step) / max(seconds, 1e-6)
        if chunk.summary:
            del self._worker_of[chunk.first]
        else:
            self._submit(worker, chunk)

    def _retry_smaller(self, chunk: Chunk, error: MemoryError) -> None:
        if chunk.count <= self.pool.batching.tile:
            kind = DeviceOutOfMemory if isinstance(error, DeviceError) else MemoryError
            raise kind(f"there is no memory even for {chunk.count} trajectories at a time: {error}")
        self._capacity = min(self._capacity, power_of_two_below(chunk.count - 1))
        self.ledger.under_way.pop(chunk.first, None)
        self._gaps = deque(sorted([*self._gaps, (chunk.first, chunk.first + chunk.count)]))
