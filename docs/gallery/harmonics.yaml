dimension: 1
parameters:
  w: 0.057
  T: 6*2*pi/w
  E: 0.07*sin(pi*t/T)^2*sin(w*t)
  "ramp(d)": 0.5*(step(d)*d/30)^2
potential: -1/sqrt(x^2 + 2) + x*E
absorbers: {left: ramp(-x - 50), right: ramp(x - 50)}
initial: {type: eigenstate}
observables: {acceleration: -x/(x^2 + 2)^1.5 - E}
t_end: T
output: {every: 0.5, coefficients: last}
observable_tolerance: {acceleration: 1e-4}
