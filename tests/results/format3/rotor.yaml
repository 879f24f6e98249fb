dimension: 2
polar: [x1]
periodic: {x2: [0, 2*pi]}
kinetic: p1^2 + p2^2/sin(x1)^2
potential: sin(x1)*cos(x2)*sin(t) + cos(x1)*delta(t - 0.75)
initial: {type: expression, psi: 1}
t_end: 1
output: {every: 0.25, coefficients: last}
tolerance: 1e-3
