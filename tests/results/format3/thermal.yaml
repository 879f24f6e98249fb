dimension: 1
potential: (x - 0.5)^2/2
temperature: 0.5
initial: {type: thermal, potential: x^2/2}
t_end: 2
output: {every: 0.5, level_populations: 2}
observable_tolerance: {autocorrelation: 1e-3, level_populations: 1e-3}
