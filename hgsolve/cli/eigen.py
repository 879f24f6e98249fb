"""`hgsolve eigen`: the lowest levels of a spec's Hamiltonian."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.cli import levels as observables
from hgsolve.cli.monitor import monitoring
from hgsolve.cli.outcome import after_forced_stop, conclude, note_idle_keys
from hgsolve.jobs.reports import EigenReport, Level
from hgsolve.runtime.exit_status import ExitStatus

if TYPE_CHECKING:
    from hgsolve.results.storage.result import Result

_AXES_WRITTEN_OUT = 4  # with more, only the excited axes are named


def command(
    spec_file: options.SpecFile,
    levels: Annotated[
        int, typer.Option("--levels", "-n", min=1, metavar="N", help="How many levels, from the lowest.")
    ] = 1,
    output: options.ResultFile = None,
    overrides: options.Overrides = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    allow_code: options.AllowCode = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> ExitStatus:
    """Find the lowest eigenstates of H(t_start).

    The basis grows until every level meets energy_tolerance, unless the spec fixes its size.
    """
    options.refuse_together(overwrite=overwrite, resume=resume)
    with monitoring(quiet, lambda: after_forced_stop(as_json)) as monitor:
        from hgsolve.model.spec import load_spec

        spec = load_spec(spec_file, overrides or (), purpose="eigen", allow_code=allow_code)
        note_idle_keys(spec.idle_keys, quiet)

        from hgsolve.jobs.eigen import find_levels
        from hgsolve.jobs.outputs import default_output
        from hgsolve.runtime.threads import set_threads

        set_threads(threads)
        report = find_levels(
            spec, levels, output or default_output(spec), overwrite=overwrite, resume=resume, monitor=monitor
        )
    from hgsolve.results.storage.result import load

    with load(report.output) as result:
        if as_json:
            energies = [level.energy for level in report.levels]
            display.print_json({**asdict(report), "energies": energies, **observables.facts(result)})
        elif not quiet:
            _print_levels(report, result)
    return conclude(report.status, report.shortfall)


def _print_levels(report: EigenReport, result: "Result") -> None:
    unit, states = result.header.energy_unit, result.header.states
    if report.levels:
        ground = next((level for level in report.levels if not level.spurious), report.levels[0]).energy
        rows = ((l.energy, l.residual, l.error, _composition(l, states)) for l in report.levels)
        display.print_levels(rows, ground, unit, "leading functions")
        observables.print_observables(result)
    seconds = display.format_seconds(report.seconds)
    display.print_fields(
        {
            "result": f"{report.output} ({report.status})",
            **display.basis_fields(report.size, report.basis, report.basis_reason),
            "work": f"{display.counted(report.products, 'product')}, {seconds}",
        }
    )


def _composition(level: Level, states: int) -> str:
    parts = []
    for weight, state, quanta in level.leading:
        if len(quanta) <= _AXES_WRITTEN_OUT:
            function = ",".join(map(str, quanta))
        else:
            function = ",".join(f"k{axis}={k}" for axis, k in enumerate(quanta, 1) if k) or "0"
        parts.append(f"{weight:.2f} ({function}{f'; state {state}' if states > 1 else ''})")
    return ("SPURIOUS " if level.spurious else "") + " + ".join(parts)
