"""Read a spec, and the files that it names, into a validated problem and its numerics."""

from hgsolve.model.spec.load import Spec, load_spec

__all__ = ["Spec", "load_spec"]
