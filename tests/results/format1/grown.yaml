# Interrupted after its basis has grown.
dimension: 2
parameters: {field: 1}
potential: sum(x[l]^2/2, l, 1, N) + 0.1*x*y - field*x*sin(t)
t_end: 5
tolerance: 1e-2
output: {every: 1}
