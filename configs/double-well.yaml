# A laser pulse shakes a packet in the left half of a double well, which is coupled to a harmonic mode.
# The solver chooses the basis and the steps to meet the tolerance.

dimension: 2
parameters: {barrier: 2, well: 2, field: 0.5}
potential: >
  barrier * ((x/well)^2 - 1)^2 + (y - 0.1*x)^2/2
  - field * x * exp(-((t - 10)/4)^2) * cos(1.7*t)
initial: {type: gaussian, position: [-2, -0.2], width: [0.75, 1]}
t_end: 20
tolerance: 1e-4
