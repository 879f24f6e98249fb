# A level search, once complete and once interrupted.
dimension: 2
potential: x^2/2 + y^2 + 0.05*x^4 + 0.1*x*y
energy_tolerance: 1e-5
