states: 2
parameters: {rate: 1, coupling: 0.3}
potential:
  - [rate*t/2, coupling]
  - [coupling, -rate*t/2]
initial: {type: eigenstate}
t_start: -40
t_end: 40
output: {adiabatic: true, every: 0.1}
observable_tolerance: {populations: 1e-5, adiabatic_populations: 1e-5}
