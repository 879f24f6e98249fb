"""Carries out runs, each as an `hgsolve run` or `eigen` of its own, so that a crash ends only that one."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass

from hgsolve.cluster.folder import SweepRun
from hgsolve.runtime.exit_status import PARENT_VARIABLE, ExitStatus
from hgsolve.runtime.machine import MEMORY_VARIABLE, allocated_cores, allowed_threads, memory_limit
from hgsolve.runtime.monitor import Monitor

_SECONDS_BETWEEN_LOOKS = 0.1


@dataclass(frozen=True)
class Share:
    """How many runs go at once, and what each of them gets."""

    jobs: int
    threads: int
    memory_bytes: int


def run_command(levels: int | None, allow_code: bool) -> tuple[str, ...]:
    """The command of every run, without its spec and its output."""
    job = ("eigen", f"--levels={levels}") if levels else ("run",)
    # -P keeps a file such as numpy.py in the working directory from being imported.
    return (sys.executable, "-P", "-m", "hgsolve", *job, "--resume", "--json", *["--allow-code"] * allow_code)


def share_this_machine(runs: int, memory_bytes: int, jobs: int | None, threads: int | None) -> Share:
    """Never more threads in all than the job has cores, nor more runs than its memory holds."""
    cores, memory = allocated_cores(), memory_limit()
    jobs = max(1, min(jobs or cores, runs, cores // (threads or 1), memory // max(memory_bytes, 1)))
    return Share(jobs, threads or min(allowed_threads(), cores // jobs), memory // jobs)


def run_all(
    executor: Executor,
    runs: Sequence[SweepRun],
    command: Sequence[str],
    share: Share,
    monitor: Monitor,
    stop_requested: Callable[[], bool],
) -> dict[str, ExitStatus]:
    """Each run's exit status, by name. Workers call `stop_requested`, so MPI must be able to pickle it."""
    waiting = list(reversed(runs))
    running: dict[Future[ExitStatus], SweepRun] = {}
    ended: dict[str, ExitStatus] = {}
    while True:
        while waiting and len(running) < share.jobs and not stop_requested():
            run = waiting.pop()
            running[executor.submit(_run_one, run, command, share, stop_requested)] = run
        if not running:
            return ended | {run.name: ExitStatus.INTERRUPTED for run in waiting}
        monitor.progress(len(ended) / len(runs), f"runs ended: {len(ended)} of {len(runs)}")
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            run = running.pop(future)
            try:
                ended[run.name] = future.result()
                reason = run.failure() or f"see {run.log}"
            except OSError as error:
                ended[run.name], reason = ExitStatus.FAILED, str(error)
            if ended[run.name] == ExitStatus.FAILED:
                monitor.warn(f"{run.name} failed: {reason}")


def _run_one(
    run: SweepRun, command: Sequence[str], share: Share, stop_requested: Callable[[], bool]
) -> ExitStatus:
    command = [*command, f"--threads={share.threads}", f"--output={run.result}", "--", str(run.spec)]
    variables = {
        "OMP_NUM_THREADS": str(share.threads),
        MEMORY_VARIABLE: f"{share.memory_bytes // 1024}K",
        PARENT_VARIABLE: str(os.getpid()),
    }
    with run.log.open("ab") as log, run.report.open("wb") as report:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=report, stderr=log, env=os.environ | variables
        )
    while child.returncode is None and not stop_requested():
        with suppress(subprocess.TimeoutExpired):
            child.wait(_SECONDS_BETWEEN_LOOKS)
    child.terminate()
    status = child.wait()
    if status in (ExitStatus.DONE, ExitStatus.SHORTFALL, ExitStatus.INTERRUPTED):
        return ExitStatus(status)
    if stop_requested() and run.failure() is None:  # the signal came before the run could catch it
        return ExitStatus.INTERRUPTED
    if status < 0:
        hint = ", perhaps for want of memory" if status == -signal.SIGKILL else ""
        reason = f"ended by signal {-status} ({signal.strsignal(-status)}){hint}"
        run.report.write_text(json.dumps({"status": "error", "error": reason}))
    return ExitStatus.FAILED
