"""`hgsolve run`: from a spec to a result file, by one run or by a ladder of them."""

import os
from pathlib import Path

from hgsolve.jobs.ladder import Ladder, is_met
from hgsolve.jobs.outputs import earlier_work
from hgsolve.jobs.reports import RunReport
from hgsolve.jobs.run_setup import plain_setup
from hgsolve.jobs.running import Run
from hgsolve.jobs.saved_run import report_of
from hgsolve.model.spec import Spec
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.lock import claim
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import numerical_work
from hgsolve.spaces.choice import Choice, choose, in_basis


def propagate(
    spec: Spec,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    monitor: Monitor,
) -> RunReport:
    """Run the spec into `output`. With `resume`, a result that has what the spec asks for is left alone."""
    path = Path(output)
    with claim(path), numerical_work():
        earlier = earlier_work(spec, path, "run", overwrite=overwrite, resume=resume)
        if earlier is not None and _is_finished(spec, path, earlier):
            assert earlier.wave is not None
            saved = {"size": earlier.wave.size} | earlier.state
            return report_of(spec, path, "complete", earlier.basis, saved, earlier.summary)
        monitor.progress(None, "setting up")
        with spec.locating():
            choice = _choice(spec, earlier)
            earlier = earlier if earlier and _can_go_on(spec, earlier) else None
            if spec.numerics.observable_tolerance:
                ladder = Ladder(spec, path, choice, earlier, monitor)
                del earlier
                return ladder.climb()
            run = Run(spec, path, earlier, monitor, plain_setup(spec, choice))
        del earlier
        with run.guarded():
            return _to_end(run, spec)


def _choice(spec: Spec, earlier: Checkpoint | None) -> Choice:
    if earlier is None:
        return choose(spec.problem, spec.numerics)
    return Choice(in_basis(spec.numerics, earlier.basis), earlier.state.get("basis_reason"))


def _to_end(run: Run, spec: Spec) -> RunReport:
    """Finish a plain run.

    A distribution in energy gets its own errors, as ψ's estimate does not show them.
    """
    if not run.to_end():
        return run.finish("interrupted")
    for name in spec.problem.distributions:
        run.add_distribution(name)
    return run.finish("complete")


def _end_of(earlier: Checkpoint) -> float:
    return earlier.state.get("whole_end", earlier.state["t_end"])


def _is_finished(spec: Spec, path: Path, earlier: Checkpoint) -> bool:
    """Whether the result already has all that the spec asks for. An earlier t_end is refused."""
    start, end, before = spec.problem.t_start, spec.problem.t_end, _end_of(earlier)
    reached = before if "rungs" in earlier.state else earlier.state["t"]
    if end != before and ((end - start) * (reached - start) < 0 or abs(end - start) <= abs(reached - start)):
        cause = (
            f"{path} has reached t = {reached:.10g} on its way to {before:.10g}, and a run cannot be cut back"
        )
        raise spec.error("t_end", cause, "Give a later t_end, or add --overwrite in place of --resume.")
    return end == before and earlier.status == "complete" and is_met(spec, earlier)


def _can_go_on(spec: Spec, earlier: Checkpoint) -> bool:
    """Whether the checkpoint is of use. A ladder and a scattering need one span, so a new one starts anew."""
    is_ladder, wants_ladder = "rung" in earlier.state, bool(spec.numerics.observable_tolerance)
    is_extended = spec.problem.t_end != _end_of(earlier)
    return is_ladder == wants_ladder and not (is_extended and (is_ladder or spec.problem.scatters))
