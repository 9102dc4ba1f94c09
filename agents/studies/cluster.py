"""Workers of a Dask cluster, which need rr-gym installed and share no disk with the study."""

import logging
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from agents.extras import require
from agents.studies.jobs import Answer, Failure, Job, RunJob, execute
from agents.studies.users_code import users_modules
from rr_gym import InputError

_CONNECT_SECONDS = 10


class ClusterPool:
    """Dask sends a lost worker's job to another, which starts it afresh."""

    shares_disk = False

    def __init__(self, address: str) -> None:
        require("distributed", "cluster", "running on a cluster")
        from distributed import Client

        if not address.strip():  # Dask would start a cluster of its own
            raise InputError("the scheduler's address is empty")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._ended: SimpleQueue[tuple[Job, Any]] = SimpleQueue()
        self._futures: list[Any] = []  # Dask cancels a future that nobody holds
        if not self._client.nthreads():
            logging.getLogger("rr_gym").info("the scheduler at %s has no workers yet; waiting", address)

    def submit(self, job: Job) -> None:
        try:
            future = self._client.submit(execute, _packed(job), pure=False, priority=-len(self._futures))
        except Exception as error:  # the job cannot be pickled, or the scheduler is gone
            self._ended.put((job, Failure.of(error)))
            return
        self._futures.append(future)
        future.add_done_callback(lambda done: self._ended.put((job, done)))

    def next_answer(self, seconds: float) -> tuple[Job, Answer] | None:
        try:
            job, future = self._ended.get(timeout=seconds)
        except Empty:
            return None
        if isinstance(future, Failure):
            return job, future
        try:
            answer = future.result()
        except Exception as error:  # it killed worker after worker, or the scheduler is gone
            answer = Failure(f"the cluster lost it: {type(error).__name__}: {error}")
        future.release()
        return job, answer

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()


def _packed(job: Job) -> bytes:
    """The job, with the code of the user's modules that its agent needs."""
    modules = users_modules(job.entrant.kind or job.entrant.ready) if isinstance(job, RunJob) else []
    with ExitStack() as registered:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(job)
