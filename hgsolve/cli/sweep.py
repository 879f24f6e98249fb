"""`hgsolve sweep`: every combination of a spec's `sweep`, here or on a cluster."""

import shlex
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hgsolve.cli import display, options, signals
from hgsolve.cli.monitor import monitoring
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.exit_status import ExitStatus

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from hgsolve.cluster.launch import Share
    from hgsolve.cluster.prepare import Workload

# From the gravest, which becomes the sweep's own exit status.
_OUTCOMES = {
    ExitStatus.INTERRUPTED: "interrupted",
    ExitStatus.FAILED: "failed",
    ExitStatus.SHORTFALL: "short of the tolerance",
    ExitStatus.DONE: "complete",
}


def command(
    spec_file: options.SpecFile,
    sbatch_words: Annotated[
        list[str] | None,
        typer.Argument(metavar="SBATCH_OPTIONS", help="With --slurm, after --: your options for sbatch."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The sweep's folder. By default one under runs/."),
    ] = None,
    levels: Annotated[
        int | None,
        typer.Option(
            "--levels", "-n", min=1, metavar="N", help="Find each run's N lowest levels, as eigen does."
        ),
    ] = None,
    overrides: options.Overrides = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", "-j", min=1, metavar="N", help="The most runs at once. By default one a core."
        ),
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(
            "--threads", min=1, max=4096, metavar="N", help="Threads for each run. By default its share."
        ),
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the runs as a Slurm job array.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="With --slurm: write the script, and submit nothing.")
    ] = False,
    mpi: Annotated[
        bool, typer.Option("--mpi", help="Spread the runs over the ranks of mpiexec or srun.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the folder's earlier runs, and start afresh.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Do only what is unfinished. The default.")
    ] = False,
    allow_code: options.AllowCode = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> ExitStatus:
    """Run every combination of a spec's sweep, here or on a cluster.

    All are validated before any starts. Run it again, and it does only what is unfinished.

    \b
    hgsolve sweep scan.yaml --jobs 4
    hgsolve sweep bands.yaml --levels 3
    hgsolve sweep scan.yaml --slurm -- --time=2:00:00 --partition=short
    mpiexec -n 9 hgsolve sweep scan.yaml --mpi
    """
    options.refuse_together(slurm=slurm, mpi=mpi)
    options.refuse_together(jobs=jobs, mpi=mpi)
    options.refuse_together(overwrite=overwrite, resume=resume)
    options.refuse_together(overwrite=overwrite, dry_run=dry_run)
    if not slurm and (dry_run or sbatch_words):
        stray = sbatch_words[0] if sbatch_words else "--dry-run"
        raise InputError(f"{stray} means something only with --slurm", "Add --slurm, or leave it out.")

    from hgsolve.cluster.prepare import Stopped

    try:
        with ExitStack() as claims:
            prepare = partial(
                _prepare,
                claims,
                spec_file,
                overrides or [],
                levels,
                output,
                overwrite,
                allow_code,
                quiet,
                as_json,
            )
            if slurm:
                return _on_slurm(prepare, sbatch_words or [], jobs, threads, dry_run, quiet, as_json)
            if mpi:
                return _over_mpi(prepare, threads, quiet, as_json)
            return _here(prepare(), jobs, threads, quiet, as_json)
    except Stopped:
        return _stopped_early(as_json)


def _stopped_early(as_json: bool) -> ExitStatus:
    display.log("stopped by a signal before any run began")
    if as_json:
        display.print_json({"status": _OUTCOMES[ExitStatus.INTERRUPTED]})
    return ExitStatus.INTERRUPTED


def _prepare(
    claims: ExitStack,
    spec_file: Path,
    overrides: list[str],
    levels: int | None,
    output: Path | None,
    overwrite: bool,
    allow_code: bool,
    quiet: bool,
    as_json: bool,
) -> "Workload":
    """The folder stays claimed until the command ends, so that a sweep started twice runs once."""
    from hgsolve.cluster.folder import MANIFEST
    from hgsolve.cluster.prepare import prepare_sweep
    from hgsolve.jobs.outputs import default_output
    from hgsolve.model.spec import load_spec
    from hgsolve.results.storage.lock import claim

    with monitoring(quiet, lambda: _stopped_early(as_json)) as monitor:
        try:
            spec = load_spec(
                spec_file, overrides, purpose="eigen" if levels else "run", allow_code=allow_code
            )
        except InputError as error:
            if error.key == "energy_tolerance" and not levels:
                error.remedy = f"For a sweep of levels, add --levels N. {error.remedy}"
            raise
        folder = output or default_output(spec).with_suffix("")
        claims.enter_context(claim(folder / MANIFEST))
        return prepare_sweep(spec, folder, overwrite, monitor, levels)


def _here(
    workload: "Workload", jobs: int | None, threads: int | None, quiet: bool, as_json: bool
) -> ExitStatus:
    from concurrent.futures import ThreadPoolExecutor

    from hgsolve.cluster.launch import share_this_machine

    share = share_this_machine(len(workload.unfinished), workload.memory_bytes, jobs, threads)
    if jobs and share.jobs < min(jobs, len(workload.unfinished)):
        display.warn(f"the cores and the memory here allow {share.jobs} at once, not --jobs {jobs}")
    with ThreadPoolExecutor(share.jobs) as executor:
        return _carry_out(workload, executor, share, quiet, as_json)


def _over_mpi(
    prepare: Callable[[], "Workload"], threads: int | None, quiet: bool, as_json: bool
) -> ExitStatus:
    from hgsolve.cluster.mpi import mpi_pool
    from hgsolve.runtime.machine import assuming_memory

    with mpi_pool(threads) as pool:
        if pool is None:
            return ExitStatus.DONE
        executor, share = pool
        if share.jobs == 1:
            display.warn("one run at a time: start this with `mpiexec -n N` or `srun -n N` for N − 1 at once")
        with assuming_memory(share.memory_bytes):
            workload = prepare()
        return _carry_out(workload, executor, share, quiet, as_json)


def _carry_out(
    workload: "Workload", executor: "Executor", share: "Share", quiet: bool, as_json: bool
) -> ExitStatus:
    from hgsolve.cluster.launch import run_all

    sweep = workload.sweep
    if workload.unfinished and not quiet:
        each = f"{share.jobs} at once, with {display.counted(share.threads, 'thread')} each"
        display.log(f"{len(workload.unfinished)} of {display.counted(len(sweep.runs), 'run')} to do, {each}")
    with monitoring(quiet) as monitor:
        ended = workload.finished | run_all(
            executor, workload.unfinished, workload.command, share, monitor, signals.stop_requested
        )
    counts = Counter(ended.values())
    gravest = next(status for status in _OUTCOMES if counts[status])
    if as_json:
        runs = [
            {"values": run.values, "output": run.result, "exit_status": ended[run.name]} for run in sweep.runs
        ]
        status = _OUTCOMES[ExitStatus.DONE if gravest == ExitStatus.SHORTFALL else gravest]
        display.print_json({"output": sweep.folder, "status": status, "runs": runs})
    elif not quiet:
        tally = ", ".join(f"{counts[status]} {word}" for status, word in _OUTCOMES.items() if counts[status])
        folder = shlex.quote(str(sweep.folder))
        display.print_fields(
            {"runs": tally, "table": f"hgsolve show {folder}", "picture": f"hgsolve plot {folder}"}
        )
    if gravest == ExitStatus.INTERRUPTED:
        display.log("stopped by a signal; run the sweep again to continue")
    return gravest


def _on_slurm(
    prepare: Callable[[], "Workload"],
    words: list[str],
    jobs: int | None,
    threads: int | None,
    dry_run: bool,
    quiet: bool,
    as_json: bool,
) -> ExitStatus:
    from hgsolve.cluster import slurm
    from hgsolve.cluster.sbatch import SbatchOptions, overriding_variables
    from hgsolve.runtime.machine import assuming_memory

    own = SbatchOptions.from_words(words)
    if not dry_run:
        slurm.require_sbatch()
    with assuming_memory(own.memory_bytes(threads)):
        workload = prepare()
    if workload.grows and not own.memory():
        display.warn("the basis may grow until the job's memory is full; `-- --mem=16G` asks for more")
    if dry_run and (variables := overriding_variables()):
        display.warn(
            f"if you submit a script yourself, sbatch lets {', '.join(variables)} override its lines; "
            "unset what you do not mean"
        )
    scripts = slurm.write_scripts(workload, own, threads, jobs)
    tell = display.print_text if not (quiet or as_json) else lambda text: None
    tell(f"{len(workload.unfinished)} of {display.counted(len(workload.sweep.runs), 'run')} to do")
    submitted = []
    for script in scripts:
        if dry_run:
            tell(f"wrote {script.path}")
        else:
            submitted.append(slurm.submit(script))
            tell(f"submitted {script.path} as job {submitted[-1]}")
    if as_json:
        status = "submitted" if submitted else "written" if scripts else "complete"
        paths = [script.path for script in scripts]
        display.print_json(
            {"output": workload.sweep.folder, "status": status, "scripts": paths, "job_ids": submitted}
        )
    return ExitStatus.DONE
