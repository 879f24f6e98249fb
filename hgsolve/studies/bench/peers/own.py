"""hgsolve as a user runs it: from the spec to the result file, the error estimate included."""

import time
from typing import Any

from hgsolve.results.storage.result import load
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.peers import Answer, Solve
from hgsolve.studies.bench.runs import final_state_only, scratch_result, timed_run


class _SetupClock(Monitor):
    """Set-up ends when the run first reports how far it is."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self.seconds = 0.0

    def progress(self, fraction: float | None, detail: str) -> None:
        if fraction is not None and not self.seconds:
            self.seconds = time.perf_counter() - self._start


def prepare(chain: Chain, **numerics: Any) -> Solve:
    """Load the chain's spec, and return the call that solves it."""
    spec = final_state_only(chain.spec(**numerics))

    def solve() -> Answer:
        clock = _SetupClock()
        with scratch_result() as output:
            size = timed_run(spec, output, clock)["size"]
            return Answer(complex(load(output).autocorrelation[-1]), size, clock.seconds)

    return solve
