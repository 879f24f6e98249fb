"""From a result and the options of `plot` to a figure or an animation."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hgsolve.results.analysis import export
from hgsolve.results.analysis.sources import protect_sources
from hgsolve.results.pictures import canvas, curves, decay, densities, energies
from hgsolve.results.pictures.request import Request
from hgsolve.results.pictures.views import Potential
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.threads import numerical_work


def plot(result: Result, request: Request, output: Path | None) -> Figure:
    """Draw the picture, and save it if there is an `output`.

    An animation needs an `output`, and returns its last frame.
    """
    if output:
        export.check_target(output, (".gif",) if request.animate else export.PICTURES)
        protect_sources([result.path], [output])
    with canvas.drawing(), numerical_work():
        if request.animate:
            if not output:
                raise InputError("an animation needs a file", 'Give one, as in output="film.gif".')
            return canvas.save_animation(
                densities.density_frames(result, request, _potential(result, request)), output
            )
        figure = _figure(result, request)
        canvas.adjust(figure, request)
        if output:
            canvas.save_picture(figure, output)
    return figure


def plot_from_python(
    result: Result, output: str | os.PathLike[str] | None, options: Mapping[str, Any]
) -> Figure:
    """`plot`, with the request as keywords."""
    known = [field.name for field in fields(Request)]
    if unknown := options.keys() - known:
        raise InputError(f"plot has no option `{min(unknown)}`", f"It has output, {', '.join(known)}.")
    path = None if output is None else Path(output)
    is_film = path is not None and path.suffix.lower() == ".gif"
    return plot(result, Request(**{"animate": is_film, **options}), path)


def _figure(result: Result, request: Request) -> Figure:
    if request.of_wave:
        return densities.density_picture(result, request, _potential(result, request))
    if request.coefficients:
        return decay.decay_picture(result, request.time, request.level)
    if request.levels or (result.kind == "eigen" and not request.datasets):
        from hgsolve.jobs.surfaces import transitions_of

        lines = transitions_of(result) if result.kind == "eigen" else None
        potential = _potential(result, request) if result.header.dimension == 1 else None
        return energies.levels_picture(result, potential, lines)
    return curves.overview(result, request.datasets, request.log)


def _potential(result: Result, request: Request) -> Potential | None:
    """Reading the spec takes time, so it is left where the picture has no place for V."""
    if request.momentum is not None or request.wigner is not None:
        return None
    from hgsolve.jobs.surfaces import potential_of

    return potential_of(result.spec)
