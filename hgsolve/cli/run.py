"""`hgsolve run`: propagate a spec, and summarise the result."""

from dataclasses import asdict

from hgsolve.cli import display, options
from hgsolve.cli.monitor import monitoring
from hgsolve.cli.outcome import after_forced_stop, conclude
from hgsolve.jobs.reports import RunReport
from hgsolve.runtime.exit_status import ExitStatus

# What a space's size counts, and how it is named in the summary.
_SPACES = {
    "sparse": ("function", "in the sparse basis"),
    "grid": ("point", "on a grid"),
    "tensor": ("coefficient", "as a tensor train"),
}


def command(
    spec_file: options.SpecFile,
    output: options.ResultFile = None,
    overrides: options.Overrides = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> ExitStatus:
    """Propagate a spec, and write the trajectory with its error estimate.

    Ctrl-C, SIGTERM and SIGUSR1 end the step and write a checkpoint, from which --resume continues.
    """
    options.refuse_together(overwrite=overwrite, resume=resume)
    with monitoring(quiet, lambda: after_forced_stop(as_json)) as monitor:
        from hgsolve.spec import load_spec

        spec = load_spec(spec_file, overrides or ())
        if spec.sweep:
            monitor.warn(
                "`run` ignores the key `sweep`, and runs the spec once; `hgsolve sweep` runs them all"
            )

        from hgsolve.jobs.outputs import default_output
        from hgsolve.jobs.run import propagate
        from hgsolve.runtime.threads import set_threads

        set_threads(threads)
        report = propagate(
            spec, output or default_output(spec), overwrite=overwrite, resume=resume, monitor=monitor
        )
    if as_json:
        display.print_json(asdict(report))
    elif not quiet:
        display.print_fields(_summary(report, spec.problem.units.energy, spec.problem.units.time))
    return conclude(report.status, report.shortfall)


def _summary(report: RunReport, energy_unit: str, time_unit: str) -> dict[str, str]:
    steps, products = display.counted(report.steps, "step"), display.counted(report.products, "product")
    noun, way = _SPACES[report.space]
    fields = {
        "result": f"{report.output} ({report.status})",
        "time": display.with_unit(f"{report.time:.10g}", time_unit),
        "basis": display.counted(report.size, noun),
        "stepped": way,
        "work": f"{steps}, {products}, {display.format_seconds(report.seconds)}",
        "norm": f"{report.norm:.10f}",
        "energy": display.with_unit(f"{report.energy:.10g}", energy_unit),
        **display.error_fields(report.error_estimate, report.error_parts, report.tolerance),
    }
    if report.advice:
        fields["advice"] = report.advice
    return fields
