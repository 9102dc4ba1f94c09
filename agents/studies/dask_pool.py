"""Workers of a Dask cluster, which need rr-gym installed and share no disk with the study.

When a worker dies, Dask blames every task that it held, the waiting ones too. So a job runs in a child
process of the worker, which a crash of the job does not take with it.
"""

import logging
import pkgutil
import signal
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from agents.extras import require
from agents.studies.installation import Installation, installation_here
from agents.studies.jobs import Failure, Job, JobOutput, Pool, RunJob
from agents.studies.pickling import pickled
from agents.studies.user_code import user_modules
from agents.studies.worker_process import WorkerProcess
from rr_gym import InputError

_CONNECT_SECONDS = 10
_KILLED = (-9, -signal.SIGTERM)
_children: dict[int, tuple[str, WorkerProcess]] = {}  # on a worker: each thread's study and child


class DaskPool(Pool):
    """Dask sends a lost worker's job to another, which starts it afresh."""

    shares_disk = False

    def __init__(self, address: str) -> None:
        super().__init__()
        require("distributed", "cluster", "running on a cluster")
        from distributed import Client

        if not address.strip():  # Dask would start a cluster of its own
            raise InputError("the scheduler's address is empty")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._study = uuid.uuid4().hex
        self._futures: list[Any] = []  # Dask cancels a future that nobody holds
        self._closed = False
        self._installation = installation_here()
        try:
            self._check_workers(address)
        except InputError:
            self._client.close()
            raise

    def _check_workers(self, address: str) -> None:
        """Ask with a function of the standard library first, since a worker of another version lacks ours."""
        wanted = self._installation
        versions = self._ask_workers(pkgutil.resolve_name, "rr_gym:__version__")
        for worker, version in versions.items():
            if version != wanted.version:
                found = f"has rr-gym {version}" if isinstance(version, str) else f"lacks rr-gym ({version})"
                raise _refusal(worker, f"{found}, and this is version {wanted.version}")
        for worker, found in self._ask_workers(installation_here).items():
            if not isinstance(found, Installation):
                raise _refusal(worker, f"cannot say what it has installed ({found})")
            if difference := found.difference_from(wanted):
                raise _refusal(worker, difference)
        if not versions:
            logging.getLogger("rr_gym").info("the scheduler at %s has no workers yet; waiting", address)

    def _ask_workers(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Each worker's answer or error, by its address. One that has just left is not among them."""
        answers = self._client.run(function, *arguments, on_error="return")
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    def submit(self, job: Job) -> None:
        try:
            modules = user_modules(job.agent.kind or job.agent.policy) if isinstance(job, RunJob) else []
            task = partial(run_in_child, self._study, self._installation)
            future = self._client.submit(
                task, pickled(job, modules), pure=False, priority=-len(self._futures)
            )
        except Exception as error:  # the job cannot be pickled, or the scheduler is gone
            self.ended.put((job, Failure.of(error)))
            return
        self._futures.append(future)
        future.add_done_callback(lambda done: self._collect(job, done))

    def close(self) -> None:
        self._closed = True
        with suppress(Exception):  # the scheduler may be gone
            if self._client.status == "running":
                self._client.cancel(self._futures)
                self._client.run(
                    end_children, self._study, on_error="ignore", callback_timeout=_CONNECT_SECONDS
                )
        with suppress(OSError):
            self._client.close()

    def _collect(self, job: Job, future: Any) -> None:
        if self._closed:
            return
        try:
            output = future.result()
        except Exception as error:  # a worker was refused, or workers or the scheduler were lost
            output = Failure(f"the cluster could not run it: {type(error).__name__}: {error}")
        future.release()
        self.ended.put((job, output))


def _refusal(worker: str, difference: str) -> InputError:
    return InputError(
        f"the worker at {worker} {difference}; install the same on every worker, and restart them"
    )


def run_in_child(study: str, wanted: Installation, pickled_job: bytes) -> JobOutput:
    """Runs on a worker. Each study gets a new child, which has imported none of the user's older code.

    It travels by name and the job as bytes, so a worker that joins later is checked before it meets bytecode.
    """
    if difference := installation_here().difference_from(wanted):
        return Failure(f"its worker {difference}")
    thread = threading.get_ident()
    owner, child = _children.get(thread, (None, WorkerProcess()))
    if owner != study:
        child.close()
        child = WorkerProcess()
        _children[thread] = study, child
    output = child.run(pickled_job)
    # A batch system that takes a machine back may kill the child first, which is not the job's failure.
    return child.run(pickled_job) if child.exit_status in _KILLED else output


def end_children(study: str) -> None:
    """Runs on a worker."""
    for owner, child in list(_children.values()):
        if owner == study:
            child.close()
