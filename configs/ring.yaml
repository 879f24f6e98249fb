# A methyl group's torsion: three equal wells on a ring. It starts in one, and tunnels to the others.
# `hgsolve eigen configs/ring.yaml --levels 6` shows the tunnelling splittings.

units: {energy: cm-1, time: ps}
dimension: 1
periodic:
  x1: [-pi, pi]

parameters: {B: 5.3, barrier: 150, hbar: 5.308837} # ħ in cm-1 ps
kinetic: B*(p1/hbar)^2
potential: barrier*(1 - cos(3*x1))/2

initial: {position: 0, width: 0.37}

observables:
  alignment: cos(x1)

t_end: 60
tolerance: 1e-6
energy_tolerance: 1e-8 # for `eigen`
