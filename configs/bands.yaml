# The band structure of a cosine lattice: one cell as a ring, with the quasi-momentum k in the kinetic energy.
#   hgsolve sweep configs/bands.yaml --levels 3
#   hgsolve show runs/bands --csv    # the energies and their errors, a line for each k
#   hgsolve plot runs/bands          # the three bands against k
dimension: 1
parameters: {depth: 2, k: 0}
periodic: {x1: [0, pi]}
kinetic: (p1 + k)^2
potential: depth * cos(2*x)
energy_tolerance: 1e-6
sweep:
  parameters.k: {from: -1, to: 1, count: 21}    # the first Brillouin zone, with both ends
