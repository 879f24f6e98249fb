# Scattering, pair interactions, strong fields and jumps. `Case` in ../cases.py explains the fields.

eckart:
  spec:
    dimension: 1
    potential: 2*sech(x)^2
    initial: {position: -20, momentum: 2, width: 3}
    t_end: 20
  grid: [[-90, 90, 1024]]
  tolerances: [1.0e-6]

square-barrier:
  spec:
    dimension: 1
    potential: 2*step(x + 0.5)*step(0.5 - x)
    initial: {position: -20, momentum: 2, width: 3}
    t_end: 20
  grid: [[-64, 64, 2560]]
  tolerances: [1.0e-3]

lattice:
  spec:
    dimension: 1
    potential: 5*sin(x)^2 + 0.01*x^2/2
    initial: {position: 10, width: 5}
    t_end: 50
  grid: [[-90, 90, 1024]]
  tolerances: [1.0e-4]

# Tully's simple crossing and extended coupling: J. Chem. Phys. 93, 1061 (1990).
tully-1:
  spec:
    dimension: 1
    states: 2
    mass: 2000
    parameters: {v: 0.01*(2*step(x) - 1)*(1 - exp(-1.6*abs(x))), c: 0.005*exp(-x^2)}
    potential: [[v, c], [c, -v]]
    initial: {position: -10, momentum: 10, width: sqrt(2)}
    t_end: 5000
  grid: [[-40, 40, 2048]]
  tolerances: [1.0e-3]

tully-3:
  spec:
    dimension: 1
    states: 2
    mass: 2000
    parameters: {c: step(-x)*0.1*exp(0.9*x) + step(x)*0.1*(2 - exp(-0.9*x))}
    potential: [[6.0e-4, c], [c, -6.0e-4]]
    initial: {position: -10, momentum: 10, width: sqrt(2)}
    t_end: 4000
  grid: [[-35, 65, 2560]]
  tolerances: [1.0e-3]

atom-in-laser:
  spec:
    dimension: 1
    parameters: {E0: 0.05, w: 0.057, T: 8*pi/w}
    potential: -1/sqrt(x^2 + 2) + E0*x*sin(pi*t/T)^2*sin(w*t)
    initial: {type: eigenstate}
    t_end: T
  grid: [[-700, 700, 2560]]
  steps: 1500
  tolerances: [1.0e-3]

morse-dissociation:
  spec:
    dimension: 1
    potential: 10*(1 - exp(-0.5*x))^2 - x*sin(pi*t/30)^2*cos(1.9*t)
    initial: {type: eigenstate}
    t_end: 30
  grid: [[-4, 170, 1024]]
  steps: 800
  tolerances: [1.0e-3]

tweezer:
  spec:
    dimension: 1
    parameters: {s: t/10, x0: 10*(10*s^3 - 15*s^4 + 6*s^5)}
    potential: -50*exp(-(x - x0)^2/2)
    initial: {type: eigenstate}
    t_end: 10
  grid: [[-5, 15, 160]]
  steps: 500
  tolerances: [1.0e-4]

gaussian-pair:
  spec:
    dimension: 2
    potential: (x^2 + y^2)/2 + 2*exp(-2*(x - y)^2)
    initial: {position: [-2, 2]}
    t_end: 10
  grid: [[-9, 9, 80], [-9, 9, 80]]
  tolerances: [1.0e-4]

coulomb-pair:
  spec:
    dimension: 2
    potential: (x^2 + y^2)/2 + 1/sqrt((x - y)^2 + 1)
    initial: {position: [-2, 2]}
    t_end: 10
  grid: [[-9, 9, 80], [-9, 9, 80]]
  tolerances: [1.0e-4]

double-slit:
  spec:
    dimension: 2
    potential: 30*exp(-(x/0.4)^2)*(1 - exp(-((y - 1.5)/0.6)^4) - exp(-((y + 1.5)/0.6)^4))
    initial: {position: [-6, 0], momentum: [4, 0], width: [1.2, 2]}
    t_end: 3
  grid: [[-19, 19, 256], [-19, 19, 320]]
  steps: 90
  tolerances: [1.0e-3]

helium:
  spec:
    dimension: 2
    parameters: {E0: 0.1, w: 0.5, T: 4*pi/w}
    potential: -2/sqrt(x^2 + 1) - 2/sqrt(y^2 + 1) + 1/sqrt((x - y)^2 + 1) + E0*(x + y)*sin(pi*t/T)^2*sin(w*t)
    initial: {type: eigenstate}
    t_end: T
  grid: [[-64, 64, 320], [-64, 64, 320]]
  steps: 140
  tolerances: [1.0e-3]

coulomb-three:
  spec:
    dimension: 3
    potential: sum(x[l]^2/2, l, 1, N) + sum(sum(1/sqrt((x[i] - x[j])^2 + 1), j, i + 1, N), i, 1, N)
    initial: {position: [-2, 0, 2]}
    t_end: 5
  grid: [[-7.2, 7.2, 40], [-7.2, 7.2, 40], [-7.2, 7.2, 40]]
  steps: 30
  tolerances: [1.0e-3]
