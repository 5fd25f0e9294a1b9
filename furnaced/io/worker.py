"""A thread for one device's blocking calls. Unlike an executor's, a hung one cannot keep the process alive."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_IDLE_S = 120.0


class Worker:
    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._running = False

    async def call(self, work: Callable[[], T]) -> T:
        """A call that is cancelled before its turn is never made."""
        result: Future[T] = Future()
        with self._lock:
            self._jobs.put((work, result))
            if not self._running:
                self._running = True
                threading.Thread(target=self._serve, name=self._name, daemon=True).start()
        return await asyncio.wrap_future(result)

    def _serve(self) -> None:
        while True:
            try:
                work, result = self._jobs.get(timeout=_IDLE_S)
            except queue.Empty:
                with self._lock:
                    self._running = not self._jobs.empty()
                    if not self._running:
                        return
                continue
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(work())
                except Exception as error:
                    result.set_exception(error)
