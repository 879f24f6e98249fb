units: {energy: cm-1, time: fs}
states: 7
parameters: {lambda: 35, gamma: 106.1767}
potential:
  - [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9]
  - [-87.7, 320, 30.8, 8.2, 0.7, 11.8, 4.3]
  - [5.5, 30.8, 0, -53.5, -2.2, -9.6, 6.0]
  - [-5.9, 8.2, -53.5, 110, -70.7, -17.0, -63.3]
  - [6.7, 0.7, -2.2, -70.7, 270, 81.1, -1.3]
  - [-13.7, 11.8, -9.6, -17.0, 81.1, 420, 39.7]
  - [-9.9, 4.3, 6.0, -63.3, -1.3, 39.7, 230]
temperature: 77
baths:
  protein: {coupling: each_state, spectral_density: 2*lambda*gamma*w/(w^2 + gamma^2)}
t_end: 1000
output: {every: 10}
observable_tolerance: 3e-3
