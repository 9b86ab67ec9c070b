"""Where the jobs of a sweep run: in local processes, or on Ray.

Each function yields every job with its zip or with the error that ended it. A job whose worker died is run
again; one that raised is not, since it would raise again.
"""

import multiprocessing
import os
import signal
import socket
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any
from urllib.parse import urlsplit

from ccg_safe_gym import __version__
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.extras import require
from ccg_safe_gym.learning.sweeps.file import Job
from ccg_safe_gym.learning.sweeps.job import run_job

RETRIES = 2
_FROM_A_NODE = "HOST:PORT and auto work only on a node of the cluster; from elsewhere, give ray://HOST:10001"
_FROM_OUTSIDE = (
    "ray:// needs the head's client port, usually 10001, and there ray[client] with the same Ray and Python"
)
Outcome = tuple[Job, bytes | str]


def _attempt(job: Job, version: str) -> bytes | str:
    try:
        return run_job(job, version)
    except Exception as error:  # Whatever it is, the other jobs must go on.
        return f"{type(error).__name__}: {error}"


def _serve(job: Job, pipe: Connection) -> None:
    def leave_with_driver() -> None:
        pipe.poll(None)  # The driver never writes, so this returns when its end closes.
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_driver, daemon=True).start()
    pipe.send(_attempt(job, __version__))


def run_locally(jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    """Run each job in a process of its own, ``workers`` at a time."""
    context, waiting = multiprocessing.get_context("spawn"), deque((job, 0) for job in jobs)
    running: dict[Any, tuple[Job, int, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job, deaths = waiting.popleft()
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(job, theirs), daemon=True)
                process.start()
                theirs.close()
                running[ours] = job, deaths, process
            pipe: Any = wait(list(running))[0]
            job, deaths, process = running.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                outcome = None
            pipe.close()
            process.join()
            if outcome is None and deaths < RETRIES:
                waiting.appendleft((job, deaths + 1))
            else:
                yield (
                    job,
                    outcome or f"its worker died {deaths + 1} times, last with status {process.exitcode}",
                )
    finally:
        for _, _, process in running.values():
            process.kill()


def run_on_ray(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """Run each job as a task of one CPU on the cluster at ``address``, which must be running."""
    require("cluster")
    if address == "local":
        raise InputError("--ray takes the address of a running cluster; leave it out to use local processes")
    if remote := address.startswith("ray://"):
        require("cluster", "grpc")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    try:
        if address != "auto":  # Ray would keep trying a wrong address for minutes.
            target = urlsplit(address if "://" in address else f"//{address}")
            if not target.port:
                raise ValueError("give it as HOST:PORT, ray://HOST:PORT or auto")
            socket.create_connection((target.hostname, target.port), timeout=10).close()
        ray.init(address=address, log_to_driver=False, logging_level="ERROR")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Ray cluster at {address}: {error}. {_FROM_OUTSIDE if remote else _FROM_A_NODE}"
        ) from None
    try:
        # A fresh process for each task, as in a local sweep, so that no job inherits another's state.
        task = ray.remote(num_cpus=1, max_retries=RETRIES, max_calls=1)(_attempt)
        pending = {task.remote(job, __version__): job for job in jobs}
        while pending:
            reference = ray.wait(list(pending), num_returns=1)[0][0]
            try:
                outcome = ray.get(reference)
            except ray.exceptions.RayError as error:
                outcome = f"{type(error).__name__}: {error}"
            yield pending.pop(reference), outcome
    finally:
        ray.shutdown()
