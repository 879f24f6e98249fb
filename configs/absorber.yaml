# A quasi-bound state leaks through the barriers on its two sides, and absorbers count what leaves.
# The summary and the dataset `absorbed` give the probability that each has taken.

dimension: 1
potential: 3*exp(-2*(x + 1.8)^2) + 2*exp(-2*(x - 1.8)^2)

# Each rises gently over about four wavelengths: see docs/models.md.
absorbers:
  left: 2*(step(-x - 8)*(x + 8)/20)^2
  right: 2*(step(x - 8)*(x - 8)/20)^2

initial: {width: 0.9}

t_end: 60
tolerance: 1e-4
