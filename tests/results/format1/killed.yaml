# Killed with its snapshots in parts, between walls.
dimension: 1
walls: {x1: [0, pi]}
potential: 0.1*cos(x)
initial: {type: expression, psi: sin(x)}
K: 9
t_end: 1
output: {every: 0.25, checkpoint_seconds: 1e-9}
