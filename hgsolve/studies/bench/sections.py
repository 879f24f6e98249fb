"""The sections of the benchmark, in the order in which they run."""

import platform
from collections.abc import Sequence
from importlib.metadata import version

from hgsolve import __version__
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import thread_count
from hgsolve.studies.bench.adaptivity import reach_section, tolerance_section
from hgsolve.studies.bench.moving import moving_section
from hgsolve.studies.bench.peers.open_systems import open_section
from hgsolve.studies.bench.product import product_section
from hgsolve.studies.bench.race import peers_section
from hgsolve.studies.bench.scaling import axes_section, scaling_section
from hgsolve.studies.bench.settings import Entry, load_settings
from hgsolve.studies.bench.small import small_section
from hgsolve.studies.bench.startup import startup_section
from hgsolve.studies.bench.textbook import textbook_section
from hgsolve.studies.paper.timing import timing_study
from hgsolve.studies.report import Report

_SECTIONS = {
    "product": product_section,
    "scaling": scaling_section,
    "axes": axes_section,
    "tolerance": tolerance_section,
    "reach": reach_section,
    "moving": moving_section,
    "startup": startup_section,
    "small": small_section,
    "textbook": textbook_section,
    "peers": peers_section,
    "open_systems": open_section,
}


def benchmark(sections: Sequence[str], full: bool, cases: Sequence[str], monitor: Monitor) -> Report:
    """Naming `cases` leaves out every other entry, and takes a long one without `full`."""
    entries = {name: load_settings(name, full or bool(cases)) for name in sections if name in _SECTIONS}
    if cases:
        entries = _only(cases, entries)
    reports = [
        _SECTIONS[name](entries[name], monitor) if name in entries else timing_study(full, monitor)
        for name in sections
        if entries.get(name) or (name == "paper" and not cases)
    ]
    return Report.joined([*reports, Report(facts=conditions())])


def _only(cases: Sequence[str], entries: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    known = dict.fromkeys(entry["name"] for listed in entries.values() for entry in listed if "name" in entry)
    for case in cases:
        if case not in known:
            raise InputError(
                f"the chosen sections have no case `{case}`", f"They have: {', '.join(known) or 'none'}."
            )
    return {
        name: [entry for entry in listed if entry.get("name") in cases] for name, listed in entries.items()
    }


def conditions() -> dict[str, str | int | float]:
    """What the figures depend on."""
    libraries = {f"{library}_version": version(library) for library in ("numpy", "scipy", "numba")}
    return {
        "threads": thread_count(),
        "platform": platform.platform(),
        "hgsolve_version": __version__,
        **libraries,
    }
