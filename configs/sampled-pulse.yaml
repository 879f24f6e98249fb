# A chirped pulse, read from a file of samples, climbs the ladder of an anharmonic oscillator.

dimension: 1
functions:
  E: {table: sampled-pulse.txt, outside: zero} # the field is zero after its last sample

potential: x^2/2 + 0.03*x^4 - x*E(t)

initial: {type: eigenstate}

t_end: 45
tolerance: 1e-6
