# Interrupted, in a moving basis.
dimension: 1
hbar: 0.01
potential: 1 - cos(x)
initial: {type: gaussian, position: 1, width: 0.1}
basis: moving
t_end: 1
tolerance: 1e-3
output: {every: 0.25}
