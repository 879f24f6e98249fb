units: {energy: cm-1, time: fs}
dimension: 1
frequencies: 1000
potential: 20000 + 1000*(x - 2)^2/2
t_end: 400
output: {every: 0.5}
observable_tolerance: {autocorrelation: 1e-5}
