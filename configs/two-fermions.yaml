# Two fermions of equal spin meet in a trap, and repel each other.
dimension: 2
potential: (x1^2 + x2^2)/2 + 1/sqrt((x1 - x2)^2 + 1)
identical: {fermions: [x1, x2]}
initial: {position: [-2.5, 2.5]}
t_end: pi/2
tolerance: 1e-4
energy_tolerance: 1e-6
