"""Small runs from Python, where the set-up and the interpreter take the time."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import hgsolve
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import numerical_work
from hgsolve.studies.bench.chain import power_matrix
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Report, Row, Table

_LEVELS, _FUNCTIONS = 12, 60  # that the script keeps, and from which it finds them
_T_END, _FREQUENCY = 20.0, 1.1


def small_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of small runs' times, beside a script's."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"small: {entry['name']}")
        rows.append({"case": entry["name"]} | (_loop if "runs" in entry else _single)(entry))
    columns = (
        Column("case"),
        Column("seconds", "seconds a run", ".3f"),
        Column("script_seconds", "script's", ".3f"),
        Column("ratio", "time ÷ script's", ".2f"),
        Column("difference", format=".0e"),
        Column("error_estimate", "estimate", ".1e"),
    )
    notes = [f"The script is solve_ivp on {_LEVELS} levels, which it finds once. It estimates no error."]
    return Report([Table("small", "Small runs from Python", columns, rows, notes)])


def _loop(entry: Entry) -> Row:
    """A quartic oscillator that is driven from its ground state, for many amplitudes."""
    amplitudes, tolerance = np.linspace(0.05, 0.3, entry["runs"]), entry["tolerance"]
    spec = {
        "dimension": 1,
        "potential": f"x^2/2 + 0.1*x^4 - a*x*sin({_FREQUENCY}*t)",
        "initial": {"type": "eigenstate"},
        "t_end": _T_END,
        "output": {"every": _T_END},
        "tolerance": tolerance,
    }
    hgsolve.run(spec | {"parameters": {"a": 0.1}})  # loads the kernels
    began = time.perf_counter()
    own = [hgsolve.run(spec | {"parameters": {"a": float(a)}}).position[-1, 0] for a in amplitudes]
    middle = time.perf_counter()
    with numerical_work():
        scripted = _scripted(amplitudes, tolerance)
    seconds, script = (middle - began) / len(own), (time.perf_counter() - middle) / len(own)
    difference = float(abs(np.subtract(own, scripted)).max())
    return {"seconds": seconds, "script_seconds": script, "ratio": seconds / script, "difference": difference}


def _scripted(amplitudes: np.ndarray, tolerance: float) -> list[float]:
    energies, modes = np.linalg.eigh(np.diag(np.arange(_FUNCTIONS) + 0.5) + 0.1 * power_matrix(4, _FUNCTIONS))
    energies, modes = energies[:_LEVELS], modes[:, :_LEVELS]
    x, start = modes.T @ power_matrix(1, _FUNCTIONS) @ modes, np.eye(_LEVELS, dtype=complex)[0]

    def slope(t: float, c: np.ndarray, amplitude: float) -> np.ndarray:
        return -1j * (energies * c - amplitude * np.sin(_FREQUENCY * t) * (x @ c))

    limits = {"rtol": tolerance / 10, "atol": tolerance / 100}
    ends = (solve_ivp(slope, (0, _T_END), start, "DOP853", args=(a,), **limits).y[:, -1] for a in amplitudes)
    return [float(np.vdot(c, x @ c).real) for c in ends]


def _single(entry: Entry) -> Row:
    """The second of two runs. With `corners`, f(t) is a pulse in a linear table of so many rows."""
    with tempfile.TemporaryDirectory(prefix="hgsolve-") as folder:
        spec = entry["spec"]
        if "corners" in entry:
            t, table = np.linspace(0, spec["t_end"], entry["corners"]), Path(folder, "pulse.txt")
            np.savetxt(table, np.column_stack([t, np.sin(np.pi * t / t[-1]) ** 2 * np.cos(t)]))
            spec = spec | {"functions": {"f": {"table": table, "interpolation": "linear"}}}
        hgsolve.run(spec)
        began = time.perf_counter()
        estimate = float(hgsolve.run(spec).error_estimate[-1])
        return {"seconds": time.perf_counter() - began, "error_estimate": estimate}
