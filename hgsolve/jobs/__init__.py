"""The jobs that take a spec: a run, a level search and a check, from the spec to the result file."""
