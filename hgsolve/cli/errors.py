"""`hgsolve errors`: the error studies of the paper, and the study of the error estimate."""

from pathlib import Path
from typing import Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.cli.monitor import monitoring
from hgsolve.cli.tables import Delivery, OutputFile, PlotFile
from hgsolve.runtime.errors import InputError
from hgsolve.studies.report import Report

_STUDIES = {
    "quad": "The error by Gauss-Hermite quadrature, and its rate in K (Figure 9).",
    "red": "The error by reducing the index set, its rate, and its components (Figures 9 and 10).",
    "lanczos": "The perturbation of the Lanczos process by the fast algorithm (Figures 11 and 12).",
    "time": "The convergence in h of both Magnus schemes (Figure 13).",
    "basis": "The Hermite functions and the index sets (Figures 1 and 2).",
    "estimate": "The error estimates against the true errors, on problems with known answers.",
}


def command(
    spec_file: Annotated[
        Path | None, typer.Argument(metavar="[SPEC]", help="A spec whose potential replaces the paper's.")
    ] = None,
    quad: Annotated[bool, typer.Option("--quad", help=_STUDIES["quad"])] = False,
    red: Annotated[bool, typer.Option("--red", help=_STUDIES["red"])] = False,
    lanczos: Annotated[bool, typer.Option("--lanczos", help=_STUDIES["lanczos"])] = False,
    time: Annotated[bool, typer.Option("--time", help=_STUDIES["time"])] = False,
    basis: Annotated[bool, typer.Option("--basis", help=_STUDIES["basis"])] = False,
    estimate: Annotated[bool, typer.Option("--estimate", help=_STUDIES["estimate"])] = False,
    dimensions: Annotated[
        list[int] | None,
        typer.Option("-N", min=1, max=1000, metavar="N", help="The dimension of the rows. Repeatable."),
    ] = None,
    sizes: Annotated[
        list[int] | None,
        typer.Option("-K", min=1, max=10**15, metavar="K", help="The size of the index set. Repeatable."),
    ] = None,
    beta: Annotated[
        float | None, typer.Option("--beta", metavar="X", help="The decay of the vector's coefficients.")
    ] = None,
    overrides: options.Overrides = None,
    cases: Annotated[
        list[str] | None,
        typer.Option("--case", metavar="NAME", help="A problem or group of --estimate. Repeatable."),
    ] = None,
    tolerances: Annotated[
        list[float] | None,
        typer.Option("--tolerance", metavar="X", help="A tolerance of --estimate. Repeatable."),
    ] = None,
    random: Annotated[
        int | None,
        typer.Option("--random", min=1, metavar="N", help="Give --estimate N seeded random problems."),
    ] = None,
    output: OutputFile = None,
    plot: PlotFile = None,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
    as_json: options.Json = False,
) -> None:
    """Test the error estimates against known answers, or rerun the error studies of Brumm (2015).

    Those studies are printed beside the paper's figures, or use the potential of SPEC.
    With no study named, list them. The paper's timing table is part of `hgsolve bench`.
    """
    wanted = {"basis": basis, "quad": quad, "red": red, "lanczos": lanczos, "time": time}
    studies = [name for name, given in wanted.items() if given]
    for_paper: dict[str, object] = {"SPEC": spec_file, "-N": dimensions, "-K": sizes, "--beta": beta}
    if not studies and not estimate:
        if any(
            value is not None
            for value in (*for_paper.values(), overrides, cases, tolerances, random, output, plot)
        ):
            listing = (f"  --{name:<9} {text}" for name, text in _STUDIES.items())
            raise InputError("no study is named", "\n".join(["Add one or more of:", *listing]))
        _list_studies(as_json)
        return
    _refuse_unused(for_paper, bool(studies), "one of the paper's studies, such as --quad")
    _refuse_unused({"--case": cases, "--tolerance": tolerances, "--random": random}, estimate, "--estimate")
    _refuse_unused({"--set": overrides}, spec_file is not None, "a SPEC")
    delivery = Delivery(as_json, output, plot, overwrite)

    from hgsolve.model.spec import load_spec
    from hgsolve.runtime.threads import numerical_work, set_threads
    from hgsolve.studies.paper.request import Request
    from hgsolve.studies.paper.studies import prepare

    spec = load_spec(spec_file, overrides or (), purpose="any") if spec_file else None
    delivery.protect(spec.inputs if spec else [])
    set_threads(threads)
    with monitoring(quiet) as monitor, numerical_work():
        prepared = prepare(studies, Request(spec, dimensions or (), sizes or (), beta, monitor))
        reports = []
        if estimate:
            from hgsolve.studies.estimate.cases import load_cases
            from hgsolve.studies.estimate.levels import levels_study
            from hgsolve.studies.estimate.random_cases import random_case
            from hgsolve.studies.estimate.study import estimate_study

            chosen = load_cases(cases or ()) if cases or not random else []
            reports.append(
                estimate_study(monitor, [*chosen, *map(random_case, range(random or 0))], tolerances or ())
            )
            reports += [levels_study(monitor, random)] if random else []
        reports += [study.run() for study in prepared]
    delivery.deliver(Report.joined(reports))


def _list_studies(as_json: bool) -> None:
    if as_json:
        display.print_json({"rows": [], "studies": _STUDIES})
        return
    display.print_text("Name one or more studies, as in `hgsolve errors --quad --red`:\n")
    display.print_fields({f"--{name}": text for name, text in _STUDIES.items()})


def _refuse_unused(given: dict[str, object], used: bool, user: str) -> None:
    for name, value in given.items():
        if value is not None and not used:
            raise InputError(f"{name} has no effect without {user}", f"Leave it out, or add {user}.")
