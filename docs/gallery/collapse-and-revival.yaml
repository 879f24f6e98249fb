dimension: 1
states: 2
parameters: {g: 0.2, a: (x + 1j*p1)/sqrt(2), a_dagger: (x - 1j*p1)/sqrt(2)}
potential: x^2/2 + ketbra(2, 2) + g*(a*ketbra(2, 1) + a_dagger*ketbra(1, 2))
initial: {position: 6, state: 2}
t_end: 200
output: {every: 0.25, coefficients: last}
observable_tolerance: 1e-5
