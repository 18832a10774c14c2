"""Hold back Ctrl-C and SIGTERM until the work has reached a point where it can be left."""

import signal
import threading
from types import FrameType, TracebackType
from typing import Any


class DeferredSignals:
    """On leaving, the first signal that came is passed to its usual handler."""

    def __init__(self, *, include_terminate: bool) -> None:
        self._numbers = [signal.SIGINT, signal.SIGTERM] if include_terminate else [signal.SIGINT]
        self._usual: dict[int, Any] = {}
        self.received: int | None = None

    def __enter__(self) -> "DeferredSignals":
        if threading.current_thread() is threading.main_thread():
            for number in self._numbers:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._usual[number] = signal.signal(number, self._note)
        return self

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)
        if self.received is not None and error is None:
            signal.raise_signal(self.received)
            # A handler that returns must not make a partial run look finished.
            raise KeyboardInterrupt
