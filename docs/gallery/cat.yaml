dimension: 1
parameters: {kappa: 0.01}
potential: x^2/2
lindblad: {leak: sqrt(kappa/2)*(x + 1j*p1)}
initial: {type: expression, psi: exp(-(x - 3)^2/2) + exp(-(x + 3)^2/2)}
observables: {fringes: cos(6*x)}
t_end: 6.5*pi
output: {every: pi/2}
observable_tolerance: 1e-4
