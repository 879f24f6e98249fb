# Hydrogen with m = 0 in three cycles of light at 800 nm and 10¹⁴ W/cm², in atomic units and the length gauge.
dimension: 2
parameters: {cycles: 3, w: 0.057, E0: 0.0534, T: cycles*2*pi/w, E: E0*sin(pi*t/T)^2*sin(w*t)}
walls: {x1: [0, 80]}
polar: [x2]
kinetic: p1^2/2 + p2^2/(2*x1^2)
potential: -1/x1 + E*x1*cos(x2)
absorbers: {out: 0.5*(step(x1 - 45)*(x1 - 45)/35)^2}
initial: {type: eigenstate}
observables: {dipole: x1*cos(x2)}
t_end: T
output: {every: T/(200*cycles), coefficients: 50}
observable_tolerance: {dipole: 1e-3, absorbed: 1e-4}
