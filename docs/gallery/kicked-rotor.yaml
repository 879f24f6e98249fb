dimension: 1
periodic: {x1: [-pi, pi]}
potential: 5*cos(x)*sum(delta(t - n), n, 1, 150)
initial: {type: expression, psi: 1}
t_start: 0.5
t_end: 150.5
output: {every: 1}
tolerance: 1e-6
