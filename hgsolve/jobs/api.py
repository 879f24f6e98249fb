"""`hgsolve.run` and `hgsolve.eigen`: where their results go, and how they warn."""

import itertools
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hgsolve.jobs.outputs import default_output
from hgsolve.jobs.reports import EigenReport, RunReport
from hgsolve.jobs.result import InteractiveResult
from hgsolve.model.spec import Spec, load_spec
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor

File = str | os.PathLike[str]


def run(
    source: Any, output: File | None, overwrite: bool, resume: bool, allow_code: bool
) -> InteractiveResult:
    """`hgsolve.run`."""
    from hgsolve.jobs.run import propagate

    spec = load_spec(source, allow_code=allow_code)
    return _result_of(partial(propagate, spec), spec, output, overwrite, resume)


def eigen(
    source: Any, levels: int, output: File | None, overwrite: bool, resume: bool, allow_code: bool
) -> InteractiveResult:
    """`hgsolve.eigen`."""
    from hgsolve.jobs.eigen import find_levels

    spec = load_spec(source, purpose="eigen", allow_code=allow_code)
    return _result_of(partial(find_levels, spec, levels), spec, output, overwrite, resume)


def _result_of(
    work: Callable[..., RunReport | EigenReport],
    spec: Spec,
    output: File | None,
    overwrite: bool,
    resume: bool,
) -> InteractiveResult:
    """Choose the file, do the work, open the result, and raise its warnings at the caller."""
    if overwrite and resume:
        raise InputError("overwrite and resume exclude each other", "Give one of them.")
    path, scratch = Path(output) if output is not None else default_output(spec), None
    if output is None and spec.output.file is None:
        if spec.path is None:
            scratch = tempfile.mkdtemp(prefix="hgsolve-")
            path = Path(scratch, "result.h5")
        elif not (overwrite or resume):
            names = itertools.chain([path], (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2)))
            path = next(name for name in names if not os.path.lexists(name))
    try:
        report = work(path, overwrite=overwrite, resume=resume, monitor=Monitor())
        result = InteractiveResult(path)
    except BaseException:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        raise
    if scratch:
        weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    missed = [f"tolerance not met: {report.shortfall}"] if report.shortfall else []
    for message in (*report.warnings, *missed):
        warnings.warn(message, stacklevel=4)
    return result
