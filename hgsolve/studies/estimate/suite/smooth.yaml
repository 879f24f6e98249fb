# Smooth problems on one to three axes, at three tolerances. `Case` in ../cases.py explains the fields.

# Closed forms

far-well:
  spec:
    dimension: 1
    potential: (x - 12)^2/2
    initial: {type: gaussian, position: 13.5}
    t_end: 5
  grid: [[2, 22, 64]]
  exact: pi^(-1/4) * exp(-(x - 12 - 1.5*cos(t))^2/2 - 1j*(t/2 + 1.5*sin(t)*(x - 12) - 1.5^2*sin(2*t)/4))
  poor:
    center: {K: 60, center: 6, h: 0.05, m: 20}

free-spreading:
  spec:
    dimension: 1
    potential: 0
    initial: {type: gaussian, momentum: 1}
    t_end: 2
  grid: [[-16, 20, 104]]
  exact: pi^(-1/4) / sqrt(1 + 1j*t) * exp(-(x - t)^2/(2*(1 + 1j*t)) + 1j*(x - t/2))
  poor:
    K: {K: 20, h: 0.05, m: 12}

resonant-drive:
  spec:
    dimension: 1
    potential: x^2/2 - 0.6*cos(t)*x
    t_end: 10
  grid: [[-11, 11, 80]]
  exact: >
    pi^(-1/4) * exp(-(x - 0.3*t*sin(t))^2/2 + 0.3j*(sin(t) + t*cos(t))*(x - 0.3*t*sin(t)) - 1j*t/2
    + 0.09j*(t^2*sin(2*t)/4 - t*cos(2*t)/2 + sin(2*t)/8 + t/4))
  poor:
    K: {K: 12, h: 0.02, m: 12}
    h: {K: 40, integrator: magnus2, h: 0.25, m: 25}
    h, fourth order: {K: 40, integrator: magnus4, h: 0.5, m: 30}

unequal-axes:
  spec:
    dimension: 2
    potential: x^2/2 + 100*y^2/2
    initial: {type: gaussian, position: [2, 0.3], width: [1, 1/sqrt(10)]}
    t_end: 3
  grid: [[-10, 10, 64], [-2.8, 2.8, 56]]
  exact: >
    (10/pi^2)^(1/4) * exp(-(x - 2*cos(t))^2/2 - 1j*(t/2 + 2*sin(t)*x - sin(2*t))
    - 5*(y - 0.3*cos(10*t))^2 - 1j*(5*t + 3*sin(10*t)*y - 0.225*sin(20*t)))

squeezed-backward:
  spec:
    dimension: 1
    potential: x^2/2
    initial: {type: gaussian, width: 0.5}
    t_end: -2.5
  grid: [[-16, 16, 168]]
  exact: (4/pi)^(1/4) / sqrt(cos(t) + 4j*sin(t)) * exp(-x^2/2 * (4*cos(t) + 1j*sin(t))/(cos(t) + 4j*sin(t)))

sech-well:
  spec:
    dimension: 1
    potential: -21*sech(x)^2
    initial: {type: expression, psi: sech(x)^6 + sech(x)^5*tanh(x)}
    t_end: 1
  grid: [[-7, 7, 160]]
  exact: (sech(x)^6*exp(18j*t) + sech(x)^5*tanh(x)*exp(12.5j*t)) / sqrt(512/693 + 256/3465)

box-beats:
  spec:
    dimension: 1
    potential: 0
    walls: {x1: [1, 3]}
    initial: {type: expression, psi: sin(pi*(x - 1)/2) + sin(pi*(x - 1))}
    t_end: 1
  grid: [[1, 3, 24]]
  exact: (sin(pi*(x - 1)/2)*exp(-1j*pi^2*t/8) + sin(pi*(x - 1))*exp(-1j*pi^2*t/2)) / sqrt(2)

moving-resonant-drive:
  spec:
    dimension: 1
    basis: moving
    potential: x^2/2 - 4*cos(t)*x
    t_end: 5
  grid: [[-18, 12, 160]]
  exact: >
    pi^(-1/4) * exp(-(x - 2*t*sin(t))^2/2 + 2j*(sin(t) + t*cos(t))*(x - 2*t*sin(t)) - 1j*t/2
    + 4j*(t^2*sin(2*t)/4 - t*cos(2*t)/2 + sin(2*t)/8 + t/4))

# One axis

double-well:
  spec:
    dimension: 1
    potential: (x^2 - 4)^2/8
    initial: {type: gaussian, position: -2, width: 0.7}
    t_end: 6
  grid: [[-7, 7, 112]]
  poor:
    K: {K: 24, h: 0.02, m: 16}
    m: {K: 60, h: 0.02, m: 4}

double-well-laser:
  spec:
    dimension: 1
    potential: x^4/16 - x^2/2 + 0.4*sin(pi*t/6)^2*cos(1.3*t)*x
    initial: {type: gaussian, position: 2, width: 0.85}
    t_end: 6
  grid: [[-8.2, 8.2, 128]]

morse:
  spec:
    dimension: 1
    potential: 50*(1 - exp(-0.1*x))^2
    initial: {type: gaussian, position: 1.5}
    t_end: 6
  grid: [[-8, 18, 96]]
  poor:
    R: {K: 50, R: 4, L: 12, h: 0.05, m: 20}

morse-dipole:
  spec:
    dimension: 1
    mass: 50
    potential: 10*(1 - exp(-0.5*(x - 2)))^2
    initial: {type: gaussian, position: 2.1, width: 0.25, apply: x - 2}
    t_end: 8
  grid: [[0, 6.5, 104]]

morse-tail:
  spec:
    dimension: 1
    potential: 10*(1 - exp(-0.5*x))^2
    initial: {type: gaussian, position: 1, width: 0.7}
    t_end: 2
  grid: [[-5.2, 44, 430]]

long-quartic:
  spec:
    dimension: 1
    potential: x^4/4
    initial: {type: gaussian, position: 1, width: 0.8}
    t_end: 40
  grid: [[-6.8, 6.8, 168]]

eckart-barrier:
  spec:
    dimension: 1
    potential: 4*sech(x)^2
    initial: {type: gaussian, position: -5, momentum: 3}
    t_end: 2.5
  grid: [[-32, 31, 400]]

gaussian-barrier:
  spec:
    dimension: 1
    potential: x^2/8 + 3*exp(-x^2)
    initial: {type: gaussian, position: -5, width: 1.4}
    t_end: 5
  grid: [[-24, 24, 232]]

cosine-ripple:
  spec:
    dimension: 1
    potential: x^2/2 + 0.5*cos(x)
    initial: {type: gaussian, momentum: 2.5}
    t_end: 3
  grid: [[-13, 13, 112]]
  poor:
    R: {K: 40, R: 10, L: 10.5, h: 0.02, m: 14}
    box: {K: 40, R: 4, L: 2, h: 0.02, m: 30}

late-short-pulse:
  spec:
    dimension: 1
    potential: x^2/2 + 0.02*x^4 - 300*exp(-((t - 7.313)/0.002)^2)*x
    t_end: 8
  grid: [[-9, 9, 80]]
  stops: [7.3, 7.313, 7.326]
  poor:
    h: {K: 30, integrator: magnus4, h: 0.1, m: 20}

square-pulse:
  spec:
    dimension: 1
    potential: x^2/2 + 0.02*x^4 - 8*step(t - 1.234)*step(1.321 - t)*x
    t_start: -1
    t_end: 3
  grid: [[-9, 9, 80]]
  stops: [1.234, 1.321]

parametric-drive:
  spec:
    dimension: 1
    potential: (1 + 0.3*sin(2*t))*x^2/2 + 0.01*x^4
    initial: {type: gaussian, position: 1}
    t_end: 7
  grid: [[-11, 11, 112]]

fast-drive:
  spec:
    dimension: 1
    potential: x^2/2 + 0.02*x^4 + 5*cos(40*t)*x
    t_end: 2
  grid: [[-9, 9, 72]]

passing-bump:
  spec:
    dimension: 1
    potential: x^2/2 + exp(-(x - 2*t + 3)^2/2)
    t_end: 3
  grid: [[-13, 13, 112]]

small-hbar:
  spec:
    dimension: 1
    hbar: 0.01
    potential: 1 - cos(x)
    initial: {type: gaussian, position: 0.6, width: 0.1}
    t_end: 4
  grid: [[-1.6, 1.6, 160]]

moving-small-hbar:
  spec:
    dimension: 1
    hbar: 0.001
    basis: moving
    potential: 1 - cos(x)
    initial: {type: gaussian, position: 0.6, width: sqrt(0.001)}
    t_end: 4
  grid: [[-0.88, 0.88, 500]]
  poor:
    K: {K: 2, h: 0.02, m: 3}

tilted-box:
  spec:
    dimension: 1
    potential: 3*x
    walls: {x1: [-4, 4]}
    initial: {type: gaussian, momentum: -4, width: 0.5}
    t_end: 0.6
  grid: [[-4, 4, 88]]

avoided-crossing:
  spec:
    dimension: 1
    states: 2
    potential: [[(x + 1)^2/2, 0.4*exp(-x^2/4)], [0.4*exp(-x^2/4), (x - 1)^2/2 + 0.5]]
    initial: {type: gaussian, position: -3}
    t_end: 5
  grid: [[-14, 14, 120]]

pumped-states:
  spec:
    dimension: 1
    states: 2
    potential: [[x^2/2, exp(-(t - 2)^2)*cos(4*t)], [exp(-(t - 2)^2)*cos(4*t), 0.7*(x - 1)^2/2 + 4]]
    t_end: 4
  grid: [[-10, 12, 72]]

# Two and three axes

driven-chain:
  spec:
    dimension: 2
    potential: (x^2 + y^2)/2 + 0.01*(x^4 + y^4) + 0.111803*(x^2*y - y^3/3) - 0.2*sin(t)^2*x
    initial: {type: gaussian, position: 1}
    t_end: 3
  grid: [[-10.5, 10.5, 84], [-9.5, 11, 78]]
  poor:
    K: {K: 30, h: 0.02, m: 12}
    insertion: {K: 60, product: insertion, R: 4, L: 13, h: 0.02, m: 12}

double-well-bath:
  spec:
    dimension: 2
    mass: [2, 1]
    potential: (x^2 - 2)^2/4 + 9*(y - 0.1*x)^2/2
    initial: {type: gaussian, position: [-1.4, -0.14], width: [0.6, 0.58]}
    t_end: 3
  grid: [[-5.7, 5.7, 104], [-5, 5, 48]]

coupled-torsion:
  spec:
    dimension: 2
    potential: (x^2 + y^2)/2 + 0.5*(1 - cos(x - y))
    initial: {type: gaussian, position: [1, -0.5]}
    t_end: 2
  grid: [[-11, 11, 80], [-11, 11, 80]]

soft-repulsion:
  spec:
    dimension: 2
    potential: (x^2 + y^2)/2 + 2/sqrt(9 + (x - y)^2)
    initial: {type: gaussian, position: [1, -1]}
    t_end: 2
  grid: [[-11, 11, 80], [-11, 11, 80]]
  poor:
    R: {K: 30, index_set: total_degree, R: 6, L: 9, h: 0.05, m: 16}

moving-torsion:
  spec:
    dimension: 2
    hbar: 0.01
    basis: moving
    potential: 2 - cos(x) - cos(y) + 0.05*(1 - cos(x - y))
    initial: {type: gaussian, position: [1, 0], width: 0.1}
    t_end: 2
  grid: [[-1.4, 1.8, 176], [-0.9, 0.9, 52]]

conical-intersection:
  spec:
    dimension: 2
    states: 2
    frequencies: [1, 0.7]
    potential: [[x^2/2 + 0.35*y^2 + 0.6*x, 0.4*y], [0.4*y, x^2/2 + 0.35*y^2 - 0.6*x + 0.5]]
    initial: {type: gaussian, state: 2}
    t_end: 4
  grid: [[-10.5, 10.5, 68], [-10, 10, 64]]

channel:
  spec:
    dimension: 2
    potential: x^2/2 + 0.5*x*cos(pi*y/3)
    walls: {x2: [0, 3]}
    initial: {type: expression, psi: exp(-(x - 1)^2/2)*sin(pi*y/3)}
    t_end: 1
  grid: [[-9, 9, 56], [0, 3, 32]]

three-axes:
  spec:
    dimension: 3
    potential: (x^2 + 4*y^2 + 0.25*z^2)/2 + 0.02*x^2*y + 0.01*x*y*z
    initial: {type: gaussian, position: [1, 0, 0], width: [1, sqrt(0.5), sqrt(2)]}
    t_end: 2
  grid: [[-9, 9, 52], [-5.8, 5.8, 44], [-11.5, 11.5, 42]]
