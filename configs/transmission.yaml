# The transmission of Eckart's barrier against energy, from one packet.
#   hgsolve run configs/transmission.yaml
#   hgsolve show runs/transmission.h5 --csv --against energy
# At the energy 1, `right` takes 0.6395. The closed form is in Landau and Lifshitz, Quantum Mechanics, §25.
dimension: 1
potential: sech(x)^2
absorbers:
  left: (step(-x - 20)*(x + 20)/25)^2
  right: (step(x - 20)*(x - 20)/25)^2
initial: {position: -11, momentum: 1.5, width: 2}
t_end: 130   # long enough for the slowest of these energies to be absorbed
output:
  energies: {from: 0.6, to: 1.8, count: 25}
  every: 5
observable_tolerance: {scattering_probability: 1e-3}
