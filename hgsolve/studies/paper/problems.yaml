# The potentials of the paper's experiments, as specs without `dimension` and `K`, by reading.
# A spec holds V, and the paper prints W = V - sum(x^2)/2.
torsional:
  printed:
    potential: sum(x[l]^2/2 + 1 - cos(x[l]/16), l, 1, N)
    R: 8
    L: 16

lanczos:
  inferred:
    potential: sum(x[l]^2/2 + 1 - cos(x[l]/16), l, 1, N)
    R: 8
    L: 16
  printed:
    potential: sum(1 - cos(x[l]/16), l, 1, N)
    R: 8
    L: 16

time:
  inferred:
    potential: >
      sum(x[l]^2/2, l, 1, N) - sin(t)^2*x1/16
      + sum((x[l]/16)^2*(x[l+1]/16) - (x[l+1]/16)^3/3, l, 1, N-1)
    R: 3
    L: 16
  printed:
    potential: >
      -sin(t)^2*x1
      + sum((x[l]/16)^2*(x[l+1]/16) - (x[l+1]/16)^3/3, l, 1, N-1)
    R: 3
    L: 16
