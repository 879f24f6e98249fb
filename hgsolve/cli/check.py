"""`hgsolve check`: what a run would start with, and what it would cost."""

from dataclasses import asdict

from hgsolve.cli import display, options
from hgsolve.cli.outcome import note_idle_keys


def command(
    spec_file: options.SpecFile,
    overrides: options.Overrides = None,
    allow_code: options.AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Validate a spec, and say what a run would cost.

    Prints the resolved spec with its basis size, memory and file size, and writes nothing.
    The figures are YAML comments, so the output is itself a spec.
    """
    from hgsolve.model.spec import load_spec
    from hgsolve.runtime.machine import format_bytes

    spec = load_spec(spec_file, overrides or (), purpose="any", allow_code=allow_code)
    note_idle_keys(spec.idle_keys, quiet=False)

    from hgsolve.jobs.plan import plan

    found = plan(spec)
    for warning in found.warnings:
        display.warn(warning)
    if as_json:
        display.print_json(asdict(found))
        return
    display.print_spec(found.spec)
    if spec.needs_code:
        return
    fields = {
        "basis": display.basis_size(found.size, found.basis),
        "memory": format_bytes(found.memory_bytes),
        "file": format_bytes(found.file_bytes),
    }
    fields |= {f"chosen {key}": choice for key, choice in found.choices.items()}
    display.print_fields(fields, prefix="# ")
