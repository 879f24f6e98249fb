"""`hgsolve bench`: speed and memory beside baselines."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hgsolve.cli import options
from hgsolve.cli.monitor import monitoring
from hgsolve.cli.tables import Delivery, OutputFile, PlotFile
from hgsolve.runtime.errors import InputError

_ONLY_ON_REQUEST = ("textbook", "reach", "peers")


def _flag(name: str, text: str) -> Any:
    return typer.Option(f"--{name}", help=text)


def command(
    spec_file: Annotated[
        Path | None, typer.Argument(metavar="[SPEC]", help="Time this spec, in place of the built-in cases.")
    ] = None,
    product: Annotated[bool, _flag("product", "The product beside SciPy's CSR product.")] = False,
    scaling: Annotated[bool, _flag("scaling", "Time and memory against the size of the basis.")] = False,
    axes: Annotated[bool, _flag("axes", "Set-up of pair terms on many axes.")] = False,
    paper: Annotated[bool, _flag("paper", "The paper's timing table.")] = False,
    tolerance: Annotated[bool, _flag("tolerance", "The cost of the estimate and of a tolerance.")] = False,
    moving: Annotated[bool, _flag("moving", "The moving basis beside a split-operator grid.")] = False,
    startup: Annotated[bool, _flag("startup", "Start-up beside the import of the libraries.")] = False,
    small: Annotated[bool, _flag("small", "Small runs from Python beside solve_ivp.")] = False,
    textbook: Annotated[bool, _flag("textbook", "Textbook problems beside a tuned script.")] = False,
    reach: Annotated[bool, _flag("reach", "Runs on six to a hundred axes. Takes minutes.")] = False,
    peers: Annotated[
        bool, _flag("peers", "Time to an accuracy beside other solvers. Takes minutes.")
    ] = False,
    full: Annotated[bool, _flag("full", "Add the long rows; with no section named, do it all.")] = False,
    cases: Annotated[
        list[str] | None,
        typer.Option("--case", metavar="NAME", help="Only the case of this name. Repeatable."),
    ] = None,
    levels: Annotated[
        int | None, typer.Option("--levels", "-n", min=1, metavar="N", help="With SPEC: time eigen, not run.")
    ] = None,
    overrides: options.Overrides = None,
    threads: options.Threads = None,
    output: OutputFile = None,
    plot: PlotFile = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Measure speed and memory beside baselines.

    With no section named, all but --textbook, --reach and --peers run, within two minutes. With SPEC, its run
    and its product are timed, or with --product the product alone; its result is not kept.
    """
    flags = {
        "product": product,
        "scaling": scaling,
        "axes": axes,
        "paper": paper,
        "tolerance": tolerance,
        "moving": moving,
        "startup": startup,
        "small": small,
        "textbook": textbook,
        "reach": reach,
        "peers": peers,
    }
    named = [name for name, given in flags.items() if given]
    if spec_file:
        _refuse(
            "is for the built-in cases, not for a SPEC", **flags | {"product": False}, full=full, case=cases
        )
    else:
        _refuse("needs a SPEC", levels=levels, set=overrides)
    sections = named or [name for name in flags if full or cases or name not in _ONLY_ON_REQUEST]
    if plot and (spec_file or not {"scaling", "paper", "peers"} & set(sections)):
        raise InputError("there is nothing to plot", "--scaling, --paper and --peers have plots.")
    sections += ["open_systems"] * ("peers" in sections)
    delivery = Delivery(as_json, output, plot, overwrite)

    from hgsolve.model.spec import load_spec
    from hgsolve.runtime.threads import set_threads
    from hgsolve.studies.bench.sections import benchmark, conditions
    from hgsolve.studies.bench.user_spec import spec_report

    set_threads(threads)
    with monitoring(quiet) as monitor:
        if spec_file:
            spec = load_spec(spec_file, overrides or (), purpose="eigen" if levels else "run")
            delivery.protect(spec.inputs)
            with spec.locating():
                report = spec_report(spec, levels, product, monitor)
            report.facts |= conditions()
        else:
            report = benchmark(sections, full, cases or (), monitor)
    delivery.deliver(report)


def _refuse(reason: str, **flags: object) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"--{name} {reason}", "See `hgsolve bench --help`.")
