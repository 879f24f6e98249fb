dimension: 1
potential: sech(x)^2
absorbers:
  left: (step(-x - 10)*(x + 10)/8)^2
  right: (step(x - 10)*(x - 10)/8)^2
initial: {position: -6, momentum: 2, width: 1.5}
t_end: 35
output: {every: 5, coefficients: last, energies: {from: 1.5, to: 2.5, count: 3}}
observable_tolerance: {scattering_probability: 3e-2, absorbed: 1e-2}
