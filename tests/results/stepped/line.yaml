# With no `basis`, 0.1.0 stepped this on a grid and wrote Hermite coefficients, in format 1.
dimension: 1
potential: 4*(1 - exp(-0.4*x))^2 + 0.1*x*sin(t)
initial: {position: 0.8, width: 0.9}
observables: {square: x^2}
t_end: 3
tolerance: 1e-3
output: {every: 0.5}
