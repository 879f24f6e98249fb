dimension: 1
potential: sech(x)^2
absorbers:
  reflected: (step(-x - 20)*(x + 20)/25)^2
  transmitted: (step(x - 20)*(x - 20)/25)^2
initial: {position: -11, momentum: 1.5, width: 2}
t_end: 130
output: {energies: {from: 0.6, to: 1.8, count: 25}, every: 5}
observable_tolerance: {scattering_probability: 1e-3}
