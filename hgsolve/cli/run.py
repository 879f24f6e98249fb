"""`hgsolve run`: propagate a spec, and summarise the result."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from hgsolve.cli import display, options
from hgsolve.cli.monitor import monitoring
from hgsolve.cli.outcome import after_forced_stop, conclude, note_idle_keys
from hgsolve.jobs.reports import RunReport
from hgsolve.runtime.exit_status import ExitStatus

if TYPE_CHECKING:
    from hgsolve.model.spec import Spec


def command(
    spec_file: options.SpecFile,
    output: options.ResultFile = None,
    overrides: options.Overrides = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    allow_code: options.AllowCode = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> ExitStatus:
    """Propagate a spec, and write the trajectory with its error estimate.

    Ctrl-C, SIGTERM and SIGUSR1 end the step and write a checkpoint, from which --resume continues.
    """
    options.refuse_together(overwrite=overwrite, resume=resume)
    with monitoring(quiet, lambda: after_forced_stop(as_json)) as monitor:
        from hgsolve.model.spec import load_spec

        spec = load_spec(spec_file, overrides or (), allow_code=allow_code)
        note_idle_keys(spec.idle_keys, quiet)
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
        display.print_fields(_summary(report, spec))
    return conclude(report.status, report.shortfall)


def _values_with_errors(report: RunReport, spec: "Spec") -> dict[str, str]:
    """The last value of each dataset that has a tolerance, and its largest error in any row."""
    from hgsolve.results.analysis.summary import last_values
    from hgsolve.results.storage.result import load

    wanted, errors = spec.numerics.observable_tolerance, report.observable_errors
    with load(report.output) as result:
        values = {
            label: text
            for label, text in last_values(result).items()
            if label.strip("<>") in (*errors, "absorbed")
        }
    largest = (f"{name} {errors[name]:.1e} (tolerance {wanted[name]:g})" for name in errors if name in wanted)
    return values | {"largest errors": ", ".join(largest)}


def _summary(report: RunReport, spec: "Spec") -> dict[str, str]:
    energy_unit, time_unit = spec.problem.units.energy, spec.problem.units.time
    steps, products = display.counted(report.steps, "step"), display.counted(report.products, "product")
    fields = {
        "result": f"{report.output} ({report.status})",
        "time": display.with_unit(f"{report.time:.10g}", time_unit),
        **display.basis_fields(report.size, report.basis, report.basis_reason),
        "work": f"{steps}, {products}, {display.format_seconds(report.seconds)}",
        "norm": f"{report.norm:.10f}",
        "energy": display.with_unit(f"{report.energy:.10g}", energy_unit),
        **display.error_fields(report.error_estimate, report.error_parts, report.tolerance),
    }
    if report.observable_errors:
        fields |= _values_with_errors(report, spec)
    elif report.absorbed:
        fields["absorbed"] = ", ".join(f"{name} {share:.8g}" for name, share in report.absorbed.items())
    if report.advice:
        fields["advice"] = report.advice
    return fields
