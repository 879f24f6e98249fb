# The infrared spectrum of a made-up triatomic molecule. `hgsolve spectrum runs/triatomic.h5` lists its lines.
units: {energy: cm-1, time: fs}
force_field: triatomic-field.txt

# The ground state times the dipole. Each line's weight then goes as its squared transition moment.
initial:
  type: eigenstate
  apply: 0.6*x1 + 0.8*x2 + x3 + 0.3*x1*x2 + 0.3*x2*x3

t_end: 1000
tolerance: 1e-3           # for `run`
energy_tolerance: 0.01    # for `eigen`, in cm-1
output: {every: 2}
