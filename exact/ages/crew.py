"""Threads that share out the tables of one step."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor


class Crew:
    """Runs jobs side by side, the first on the caller's thread. Kernels release the GIL, so they overlap."""

    def __init__(self, threads: int) -> None:
        self.size = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def run(self, jobs: Sequence[Callable[[], None]]) -> None:
        others = [self._pool.submit(job) for job in jobs[1:]]
        jobs[0]()
        for other in others:
            other.result()

    def close(self) -> None:
        self._pool.shutdown()
