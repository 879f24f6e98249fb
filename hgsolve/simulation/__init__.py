"""From a spec to a result: problem, discretisation, steps, rows."""
