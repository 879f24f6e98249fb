# Many axes, for tensor trains. `Case` in ../cases.py explains the fields.

# Quadratic potentials, whose state stays a Gaussian

chain-20:
  spec:
    dimension: 20
    potential: &chain sum(x[l]^2/2, l, 1, N) + 0.1*sum(x[l]*x[l+1], l, 1, N-1)
    initial: {position: 0.5}
    t_end: 3
  tolerances: &loose [1.0e-2]
  bases: &train [tensor]

chain-100:
  spec: {dimension: 100, potential: *chain, initial: {position: 0.5}, t_end: 2}
  tolerances: [5.0e-2]
  bases: *train

graded-chain-40:
  spec:
    dimension: 40
    potential: sum((1 + l/N)*x[l]^2/2, l, 1, N) + 0.05*sum((x[l] - x[l+1])^2, l, 1, N-1) - x1
    initial: {momentum: 0.3}
    t_end: 2
  tolerances: *loose
  bases: *train

bath-30:
  spec:
    dimension: 30
    potential: x1^2/2 + sum((0.5 + l/N)*x[l]^2/2 + 0.04*x1*x[l], l, 2, N) - 0.8*x1
    t_end: 3
  tolerances: *loose
  bases: *train

# Every axis couples to every other, as in a string of ions.
long-range-20:
  spec:
    dimension: 20
    potential: sum(x[l]^2/2, l, 1, N) + 0.06*sum(sum(x[i]*x[j]/(j - i)^2, j, i+1, N), i, 1, N-1)
    initial: {position: 0.5}
    t_end: 2
  tolerances: *loose
  bases: *train

closed-chain-24:
  spec:
    dimension: 24
    potential: sum(x[l]^2/2, l, 1, N) + 0.08*sum(x[l]*x[l+1], l, 1, N-1) + 0.08*x1*x24 - 0.5*x12
    t_end: 2
  tolerances: *loose
  bases: *train

# A spin whose two states pull 100 oscillators apart.
dephasing-100:
  spec:
    dimension: 100
    states: 2
    parameters: {bath: "sum((0.5 + l/N)*x[l]^2/2, l, 1, N)", pull: "sum(0.05*x[l], l, 1, N)"}
    potential: [[bath + pull + 0.5, 0], [0, bath - pull - 0.5]]
    initial: {state: [1, 1]}
    t_end: 3
  tolerances: [1.0e-3]
  bases: *train

# Anharmonic potentials

quartic-4:
  spec:
    dimension: 4
    potential: sum(x[l]^2/2 + 0.02*x[l]^4, l, 1, N) + 0.1*sum(x[l]^2*x[l+1], l, 1, N-1)
    initial: {position: [1, 0, 0.5, 0]}
    t_end: 2
  grid: [&axis [-5.6, 5.6, 20], *axis, *axis, *axis]
  steps: 10
  tolerances: *loose
  bases: *train

pendulums-5:
  spec:
    dimension: 5
    potential: sum(x[l]^2/2, l, 1, N) + 0.1*sum(1 - cos(x[l] - x[l+1]), l, 1, N-1)
    initial: {position: [1, 0, 0, 0, 0]}
    t_end: 2
  against: {tolerance: 1.0e-4}
  tolerances: *loose
  bases: *train

driven-chain-6:
  spec:
    dimension: 6
    potential: sum(x[l]^2/2 + 0.01*x[l]^4, l, 1, N) + 0.1*sum(x[l]^2*x[l+1], l, 1, N-1) - 0.2*sin(t)^2*x1
    initial: {position: [1, 0, 0, 0, 0, 0]}
    t_end: 3
  against: {tolerance: 1.0e-4}
  tolerances: *loose
  bases: *train
