# The same in format 2, with the key that asked for it.
dimension: 1
states: 2
potential: [[0.1*tanh(x), 0.05*exp(-x^2)], [0.05*exp(-x^2), -0.1*tanh(x)]]
absorbers: {right: 0.05*step(x - 6)*(x - 6)^2}
initial: {position: -2, momentum: 2}
t_end: 4
tolerance: 1e-2
stepping: grid
output: {every: 1}
