# The energy that an anharmonic oscillator takes from a laser, at three frequencies and two strengths.
#
#   hgsolve sweep configs/resonance-sweep.yaml
#   hgsolve show runs/resonance-sweep
#   hgsolve plot runs/resonance-sweep

dimension: 1
parameters:
  omega: 1
  field: 0.1

potential: x^2/2 + 0.02*x^4 - field * x * sin(omega*t)
t_end: 20
tolerance: 1e-5

# Any key of the spec, with dots between its levels. Every combination is one run.
sweep:
  parameters.omega: [0.9, 1.1, 1.3]
  parameters.field: [0.05, 0.1]
