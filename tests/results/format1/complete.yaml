# Units, a force field, two states, an observable, and a given basis and step.
units: {energy: eV, time: fs}
force_field: field.txt
states: 2
initial: {type: gaussian, position: [0.3, 0], state: 2}
observables: {square: x^2}
K: 6
index_set: total_degree
h: 0.25
t_end: 1
output: {every: 0.5, coefficients: last}
