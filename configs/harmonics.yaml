# The harmonics that a model atom emits in four cycles of a laser: the spectrum of the electron's acceleration.
#   hgsolve run configs/harmonics.yaml
#   hgsolve spectrum runs/harmonics.h5 --dataset acceleration --fundamental 0.114
dimension: 1
parameters:
  w: 0.114
  T: 4*2*pi/w
  E: 0.08*sin(pi*t/T)^2*sin(w*t)
  "ramp(d)": 0.5*(step(d)*d/25)^2   # a parameter with an argument serves both absorbers
potential: -1/sqrt(x^2 + 2) + x*E
absorbers: {left: ramp(-x - 30), right: ramp(x - 30)}
initial: {type: eigenstate}
observables: {acceleration: -x/(x^2 + 2)^1.5 - E}
t_end: T
output: {every: 0.5, coefficients: last}
observable_tolerance: {acceleration: 1e-4}
