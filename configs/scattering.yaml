# A packet meets a smooth barrier as high as its mean energy, and splits.
# `hgsolve plot runs/scattering.h5 --density 1` shows it in front of the potential.

dimension: 1
potential: 4.5/(1 + x^4)

initial: {position: -12, momentum: 3, width: 2}

observables:
  passed: (1 + tanh(x))/2 # the probability of being past the barrier

t_end: 9
tolerance: 1e-6
