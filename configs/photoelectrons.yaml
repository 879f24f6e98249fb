# A model atom absorbs one photon of 0.8, or two. Its electron leaves with the energy 0.3, or 1.1.
#   hgsolve run configs/photoelectrons.yaml
#   hgsolve plot runs/photoelectrons.h5 --log
dimension: 1
parameters: {w: 0.8, T: 12*2*pi/w}
potential: -1/sqrt(x^2 + 2) + 0.05*x*sin(pi*t/T)^2*sin(w*t)
initial: {type: eigenstate}
t_end: T
output:
  energies: {from: 0.1, to: 1.3, count: 41}   # the spacing is also the resolution
observable_tolerance: {energy_density: 1e-3}
