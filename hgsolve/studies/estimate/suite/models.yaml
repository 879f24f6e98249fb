# Rings, angles, momenta, absorbers, tables and code. `Case` in ../cases.py explains the fields.

pendulum:
  spec:
    dimension: 1
    periodic: {x1: [-pi, pi]}
    potential: 3*(1 - cos(x)) + 0.5*sin(x)*cos(2*t)
    initial: {type: expression, psi: exp(2*cos(x - 1) + 2j*x)}
    t_end: 4
  grid: [[0, 0, 41]]
  tolerances: &two [1.0e-3, 1.0e-7]
  bases: &all [sparse, grid, tensor]

kicked-rotor:
  spec:
    dimension: 1
    polar: [x1]
    potential: -6*cos(x)^2*exp(-(t - 1)^2/0.1) - cos(x)
    initial: {type: expression, psi: 1 + cos(x)}
    t_end: 3
  grid: [[0, 0, 24]]
  tolerances: *two
  bases: *all

# A coherent state of the lower cyclotron mode, whose frequency is 1.25 − 0.75.
magnetic-dot:
  spec:
    dimension: 2
    kinetic: ((px + 0.75*y)^2 + (py - 0.75*x)^2)/2
    potential: (x^2 + y^2)/2
    initial: {type: expression, psi: exp(-0.625*(x^2 + y^2) + x + 1j*y)}
    t_end: 4
  grid: [[-8, 8, 56], [-8, 8, 56]]
  exact: sqrt(1.25/pi)*exp(-0.4 - 0.625*(x^2 + y^2) + exp(-0.5j*t)*(x + 1j*y) - 1.25j*t)
  tolerances: *two
  bases: *all

# A free packet in the velocity gauge: the vector potential shifts it by 1 − cos t.
velocity-gauge:
  spec:
    dimension: 1
    kinetic: px^2/2 + sin(t)*px
    potential: 0
    t_end: 2
  grid: [[-16, 18, 104]]
  exact: pi^(-1/4)/sqrt(1 + 1j*t)*exp(-(x - 1 + cos(t))^2/(2*(1 + 1j*t)))
  tolerances: *two
  bases: *all

absorbed-barrier:
  spec:
    dimension: 1
    potential: 2*sech(x)^2
    absorbers: {left: 0.3*(1 - tanh(x + 8)), right: 0.3*(1 + tanh(x - 8))}
    initial: {position: -4, momentum: 2}
    t_end: 6
  grid: [[-45, 45, 400]]
  tolerances: [1.0e-3, 1.0e-5]
  bases: [sparse, grid]

sampled-drive:
  spec:
    dimension: 1
    functions: {E: {table: drive.txt, interpolation: linear}}
    potential: x^2/2 + 0.05*x^4 - x*E(t)
    t_end: 4
  grid: [[-8, 8, 80]]
  stops: [0.5, 1.25, 1.3, 2, 3.5]
  tolerances: *two
  bases: *all

coded-valley:
  spec:
    dimension: 2
    functions: {valley: {python: "surfaces.py:valley"}}
    potential: valley(x, y)
    initial: {position: [1, 0]}
    t_end: 3
  grid: [[-8, 8, 64], [-8, 8, 64]]
  tolerances: [1.0e-3, 1.0e-5]
  bases: [sparse, grid]
