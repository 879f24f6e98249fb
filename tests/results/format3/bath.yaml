states: 2
potential: [[0.3, 0.5], [0.5, 0]]
temperature: 1
baths: {drude: {coupling: "ketbra(1, 1)", spectral_density: 0.2*w/(w^2 + 1)}}
lindblad: {decay: "0.2*ketbra(2, 1)"}
t_end: 3
output: {every: 0.5}
observable_tolerance: 1e-2
