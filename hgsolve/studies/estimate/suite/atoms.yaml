# Poles, spheres, kicks and identical particles. `Case` in ../cases.py explains the fields.

coulomb-pole:
  spec:
    dimension: 1
    walls: {x1: [0, 30]}
    potential: -1/x + 0.3*x*sin(0.8*t)*sin(pi*t/8)^2
    absorbers: {out: 2*(x/30)^8}
    initial: {type: expression, psi: x*exp(-x)}
    t_end: 8
  grid: [[0, 0, 70]]
  observable_tolerances: [1.0e-2, 1.0e-4]
  tolerances: &two [1.0e-3, 1.0e-5]

# A coherent state of the oscillator in three dimensions swings through r = 0.
partial-waves:
  spec:
    dimension: 2
    walls: {x1: [0, 9]}
    polar: [x2]
    kinetic: p1^2/2 + p2^2/(2*x1^2)
    potential: x1^2/2
    initial: {type: expression, psi: x1*exp(-x1^2/2 + 2*x1*cos(x2))}
    t_end: 2
  grid: [[0, 0, 50], [0, 0, 40]]
  exact: sqrt(2)*pi^(-1/4)*x1*exp(-x1^2/2 + 2*x1*cos(x2)*exp(-1j*t) - 1 - exp(-2j*t) - 1.5j*t)
  tolerances: *two

# The same oscillator, from its ground state, under a constant force.
pushed-partial-waves:
  spec:
    dimension: 2
    walls: {x1: [0, 10]}
    polar: [x2]
    kinetic: p1^2/2 + p2^2/(2*x1^2)
    potential: x1^2/2 - 1.5*step(t + 1)*x1*cos(x2)
    initial: {type: expression, psi: x1*exp(-x1^2/2)}
    t_end: 2
  grid: [[0, 0, 50], [0, 0, 40]]
  exact: >-
    sqrt(2)*pi^(-1/4)*x1*exp(-x1^2/2 + 1.5*x1*cos(x2)*(1 - exp(-1j*t)) - 1.6875 + 2.25*exp(-1j*t)
    - 0.5625*exp(-2j*t) - 0.375j*t)
  tolerances: *two

rotor-with-m:
  spec:
    dimension: 1
    polar: [x1]
    kinetic: p1^2
    potential: 4/sin(x)^2 - 200*exp(-(t - 0.15)^2/0.005)*cos(x)^2
    initial: {type: expression, psi: sin(x)^2*(1 + cos(x))}
    t_end: 0.5
  grid: [[0, 0, 40]]
  tolerances: *two

sphere:
  spec:
    dimension: 2
    polar: [x1]
    periodic: {x2: [0, 2*pi]}
    kinetic: p1^2 + p2^2/sin(x1)^2
    potential: -30*exp(-(t - 0.1)^2/0.002)*(sin(x1)*cos(x2))^2 - 5*cos(x1)
    initial: {type: expression, psi: 1 + cos(x1)}
    t_end: 0.3
  grid: [[0, 0, 18], [0, 0, 33]]
  tolerances: *two

delta-kicks:
  spec:
    dimension: 1
    potential: x^2/2 + 1.5*cos(2*x)*sum(delta(t - 0.7*n), n, 1, 4)
    t_end: 3
  grid: [[-40, 40, 1024]]
  tolerances: *two

two-fermions:
  spec:
    dimension: 2
    potential: (x1^2 + x2^2)/2 + exp(-(x1 - x2)^2)
    identical: {fermions: [x1, x2]}
    initial: {position: [1.5, -0.5]}
    t_end: 2
  grid: [[-9, 9, 64], [-9, 9, 64]]
  tolerances: *two
  bases: [sparse, grid]
