# A π pulse on a transmon, whose third level takes up a little on the way.
#   hgsolve run configs/level-populations.yaml
#   hgsolve plot runs/level-populations.h5
# The levels hold 0.5059, 0.4867 and 0.0074 at t = 10, and 0.0050, 0.9950 and 0 at the end.
dimension: 1
hbar: 1/(2*pi)   # energies in GHz, times in ns
parameters: {EC: 0.25, EJ: 12.5, f01: 4.7355, A: 0.046, n: 2*pi*p1}
periodic: {x1: [-pi, pi]}
kinetic: 4*EC*n^2
potential: -EJ*cos(x) + A*sin(pi*t/20)^2*cos(2*pi*f01*t)*n
initial: {type: eigenstate}
t_end: 20
output: {level_populations: 3}   # of the lowest levels of H(t_start)
observable_tolerance: {level_populations: 1e-4}
