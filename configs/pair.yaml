# Two particles in a trap repel each other by a softened Coulomb force, and collide twice.

dimension: 2
parameters: {softening: 0.8}
potential: (x1^2 + x2^2)/2 + 1.5/sqrt((x1 - x2)^2 + softening^2)

initial: {position: [-2.5, 1.5]}

observables:
  distance: sqrt((x1 - x2)^2 + softening^2)

t_end: 2*pi
tolerance: 1e-4
energy_tolerance: 1e-6 # for `eigen`
