# What each section of `hgsolve bench` measures. An entry marked `long` needs --full.
# `chain` describes the problem of chain.py. Write small numbers as 1.0e-6: YAML takes 1e-6 for text.

product:
  - {chain: {dimension: 6}, numerics: {index_set: total_degree, K: 24}}
  - {chain: {dimension: 10}, numerics: {index_set: total_degree, K: 13}}
  - {chain: {dimension: 6}, numerics: {index_set: hyperbolic, K: 1000}}
  - {chain: {dimension: 10}, numerics: {index_set: hyperbolic, K: 200}}
  - {chain: {dimension: 6, t_end: 2}, numerics: {tolerance: 1.0e-2}}
  - {chain: {dimension: 8, start: local}, numerics: {tolerance: 1.0e-3}, long: true}

# Each row has about ten times the functions of the one before; the last of total degree has 32 million.
scaling:
  - {set: total_degree, N: 6, K: 17}
  - {set: total_degree, N: 6, K: 27}
  - {set: total_degree, N: 6, K: 41, long: true}
  - {set: total_degree, N: 6, K: 50, long: true}
  - {set: hyperbolic, N: 6, K: 300}
  - {set: hyperbolic, N: 6, K: 1500}
  - {set: hyperbolic, N: 6, K: 8000, long: true}

axes:
  - {N: 5, K: 15}
  - {N: 10, K: 15}
  - {N: 20, K: 15}
  - {N: 40, K: 15, long: true}

# `fixed` holds the fastest numerics found whose estimate is within the tolerance.
# An entry with no `chain` is the case of that name in the estimate's suite.
tolerance:
  - name: spread-4
    chain: {dimension: 4}
    tolerance: 1.0e-3
    fixed: {index_set: total_degree, K: 33, integrator: cf4, h: 10/14, m: 18}
  - {name: double-well-laser, tolerance: 1.0e-6, fixed: {K: 70, S: 1.5, integrator: cf4, h: 0.15, m: 14}}
  - name: driven-chain
    tolerance: 1.0e-6
    fixed: {index_set: total_degree, K: 48, integrator: cf4, h: 3/14, m: 14}
  - name: coupled-torsion
    tolerance: 1.0e-6
    fixed: {index_set: total_degree, K: 32, S: 1.15, h: 0.4, m: 14}

reach:
  - {name: local-12, chain: {dimension: 12, start: local}, tolerance: 1.0e-2}
  - {name: tensor-spread-10, chain: {dimension: 10}, numerics: {basis: tensor, max_rank: 8, K: 11, h: 0.5}}
  - {name: tensor-spread-100, chain: {dimension: 100}, numerics: {basis: tensor, max_rank: 8, K: 11, h: 0.5}}
  - {name: tensor-100, chain: {dimension: 100}, tolerance: 0.1, numerics: {basis: tensor}}
  - name: six-particles
    tolerance: 1.0e-2
    spec:
      dimension: 6
      potential: sum(x[l]^2/2, l, 1, N) + sum(sum(0.3/sqrt((x[i] - x[j])^2 + 1), j, i + 1, N), i, 1, N - 1)
      initial: {position: [1, 0, 0, 0, 0, 0]}
      t_end: 5
  - name: torsion-10
    tolerance: 1.0e-2
    spec:
      dimension: 10
      hbar: 0.01
      basis: moving
      potential: sum(1 - cos(x[l]), l, 1, N) + 0.05*sum(1 - cos(x[l] - x[l+1]), l, 1, N-1)
      initial: {type: gaussian, position: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0], width: 0.1}
      t_end: 2

# An axis of a grid is [from, to, points]. `grids` holds the fastest found that meet the tolerance.
moving:
  - hbar: 1.0e-1
    t_end: 5
    tolerance: 1.0e-5
    reference: [[-11, 11, 330], [-4, 4, 90]]
    grids:
      fitted grid: {axes: [[-2.897, 2.897, 40], [-1.423, 1.423, 14]], steps: 15}
  - hbar: 1.0e-2
    t_end: 5
    tolerance: 1.0e-5
    reference: [[-2.2, 2.2, 240], [-1, 1, 60]]
    grids:
      fitted grid: {axes: [[-1.5, 1.5, 132], [-0.45, 0.45, 14]], steps: 20}
  - hbar: 1.0e-3
    t_end: 5
    tolerance: 1.0e-5
    reference: [[-1.3, 1.3, 1000], [-0.3, 0.3, 56]]
    grids:
      fitted grid: {axes: [[-1.158, 1.158, 810], [-0.142, 0.142, 14]], steps: 36}
      square grid: {axes: [[-1.158, 1.158, 810], [-1.158, 1.158, 810]], steps: 36}

startup:
  - {name: help, imports: [typer, rich], rounds: 7}
  - name: small-run
    numerics: {K: 20, h: 0.1, m: 8}
    imports: [numpy, scipy.linalg, numba, h5py, pydantic, yaml, typer, rich]
    rounds: 3
  - {name: first-run, numerics: {tolerance: 1.0e-4}, cold: true, long: true}

small:
  - {name: loop, runs: 100, tolerance: 1.0e-6}
  - name: no-steps
    spec: {dimension: 1, potential: x^2/2 + 0.1*x^4, t_end: 1.0e-3, output: {every: 1.0e-3}, tolerance: 1.0e-6}
  - name: driven-box
    spec:
      dimension: 1
      walls: {x1: [0, pi]}
      potential: 2*x*sin(3*t)
      initial: {type: expression, psi: sin(x)}
      t_end: 5
      tolerance: 1.0e-5
  - name: corners
    corners: 10000
    spec: {dimension: 1, potential: x^2/2 + 0.1*x^4 - 0.3*x*f(t), t_end: 20, tolerance: 1.0e-6}

# The script's least grid, as [from, to, points] by axis, and its fewest steps, with which its true error is within
# the tolerance of that case in the estimate's suite. They were found by a search against the known answer.
textbook:
  - {name: eckart, axes: [[-54.0, 61.2, 256]], steps: 81}
  - {name: square-barrier, axes: [[-46.48, 47.75, 378]], steps: 255}
  - {name: lattice, axes: [[-68.6, 66.68, 378]], steps: 291}
  - {name: tully-1, axes: [[-17.14, 24.0, 360]], steps: 73}
  - {name: tully-3, axes: [[-20.94, 52.3, 1500]], steps: 338}
  - {name: atom-in-laser, axes: [[-363.6, 425.94, 1250]], steps: 597}
  - {name: morse-dissociation, axes: [[-4, 70.14, 196]], steps: 126}
  - {name: tweezer, axes: [[-1.67, 11.67, 56]], steps: 132}
  - {name: gaussian-pair, axes: [[-6.0, 9, 36], [-6.0, 9, 36]], steps: 96}
  - {name: coulomb-pair, axes: [[-6.0, 9, 36], [-6.0, 9, 36]], steps: 56}
  - {name: double-slit, axes: [[-16.53, 16.04, 126], [-14.13, 13.63, 120]], steps: 52}
  - {name: helium, axes: [[-28.23, 30.08, 108], [-28.23, 30.08, 108]], steps: 75}
  - {name: coulomb-three, axes: [[-5.4, 7.2, 28], [-5.4, 7.2, 28], [-5.4, 7.2, 28]], steps: 17}
  - name: hydrogen-in-laser
    partial_waves: {points: 130, waves: 44, steps: 6000}
    spec:
      dimension: 2
      parameters: {w: 0.057, E0: 0.0534, T: 3*2*pi/w, E: E0*sin(pi*t/T)^2*sin(w*t)}
      walls: {x1: [0, 80]}
      polar: [x2]
      kinetic: p1^2/2 + p2^2/(2*x1^2)
      potential: -1/x1 + E*x1*cos(x2)
      absorbers: {out: 0.5*(step(x1 - 45)*(x1 - 45)/35)^2}
      initial: {type: eigenstate}
      observables: {zz: x1*cos(x2)}
      t_end: T
      output: {every: T/600, coefficients: last}
      observable_tolerance: {zz: 1.0e-3, absorbed: 1.0e-4}

# `reference` is the autocorrelation at t = 10, as [real, imaginary]. Each solver has the fastest settings
# found that reach `accuracy`, by default 1e-6, or the reason why it is not run.
peers:
  - name: spread-1
    chain: {dimension: 1}
    reference: [0.0222445361, 0.5229355882]  # to 1e-8: K = 60
    solvers:
      hgsolve: {K: 13, integrator: cf4, h: 10/14, m: 9}
      hgsolve, tolerance: {tolerance: 1.0e-3}
      split operator: {points: 18, steps: 28}
      SciPy CSR: {K: 12, rtol: 1.0e-6, atol: 1.0e-8}
      QuTiP: {levels: 13, method: vern7, rtol: 1.0e-6, atol: 1.0e-8}
  - name: spread-2
    chain: {dimension: 2}
    reference: [-0.2327265764, 0.0160937057]  # to 1e-10: total degree 50, and a grid of 64²
    solvers:
      hgsolve: {index_set: total_degree, K: 14, integrator: cf4, h: 10/12, m: 11}
      hgsolve, tolerance: {tolerance: 5.0e-3}
      split operator: {points: 18, steps: 28}
      SciPy CSR: {K: 14, rtol: 1.0e-5, atol: 1.0e-7}
      QuSpin: {K: 14, rtol: 1.0e-6, atol: 1.0e-7}
      QuTiP: {levels: 13, method: vern7, rtol: 1.0e-6, atol: 1.0e-8}
  - name: spread-4
    chain: {dimension: 4}
    reference: [0.04401442, -0.00982244]  # to 2e-8: total degree 34, and a grid of 24⁴
    solvers:
      hgsolve: {index_set: {type: total_degree, caps: 9}, K: 21, integrator: cf4, h: 1, m: 16}
      hgsolve, tolerance: {tolerance: 5.0e-3}
      split operator: {points: 14, steps: 16}
      SciPy CSR: {K: 21, caps: 9, rtol: 1.0e-4, atol: 1.0e-6}
      QuSpin: {K: 22, rtol: 1.0e-6, atol: 1.0e-8}
      QuTiP: {levels: 10, method: vern7, rtol: 1.0e-4, atol: 1.0e-6}
  - name: spread-6
    chain: {dimension: 6}
    reference: [-0.0082532, 0.0030931]  # to 2e-7: grids of 16⁶ and 17⁶
    solvers:
      hgsolve: {index_set: {type: total_degree, caps: 8}, K: 25, integrator: cf4, h: 10/12, m: 17}
      hgsolve, tolerance: {tolerance: 2.0e-3}
      Renormalizer: {rank: 28, functions: 17, steps: 70}
      split operator: {points: [12, 14, 14, 14, 14, 12], steps: 20}
      SciPy CSR: {K: 25, caps: 8, rtol: 1.0e-4, atol: 1.0e-6}
      QuSpin: {K: 25, rtol: 1.0e-5, atol: 1.0e-7}
      QuTiP: {levels: 9, method: vern7, rtol: 1.0e-4, atol: 1.0e-6}
  - name: local-8
    chain: {dimension: 8, start: local}
    reference: [-0.4128135, -0.3090782]  # to 2e-7: total degree 16 and 18
    solvers:
      hgsolve:
        index_set: {type: total_degree, weights: [1, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.2]}
        K: 15
        integrator: cf4
        h: 0.5
        m: 10
      hgsolve tensor: {basis: tensor, max_rank: 8, K: 11, h: 10/14}
      hgsolve, tolerance: {tolerance: 1.5e-2}
      Renormalizer: {rank: 8, functions: 12, steps: 32}
      split operator: "not run: ten points an axis make 100 million"
      SciPy CSR: {K: 15, weights: [1, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.2], rtol: 1.0e-4, atol: 1.0e-6}
      QuSpin: {K: 13, rtol: 1.0e-5, atol: 1.0e-7}
      QuTiP: "not run: no settings known"
  - name: local-12
    chain: {dimension: 12, start: local}
    reference: [-0.3777495, 0.3503378]  # to 2e-7: our trains of rank 16 and 18
    solvers:
      hgsolve tensor: {basis: tensor, max_rank: 8, K: 11, h: 10/16}
      hgsolve, tolerance: {tolerance: 1.5e-2}
      SciPy CSR: {K: 15, weights: [1, 1, 1.2, 1.4, 1.6, 1.8, 2, 2, 2, 2, 2, 2.2], rtol: 1.0e-5, atol: 1.0e-7}
      Renormalizer: {rank: 8, functions: 12, steps: 36}
  - name: local-32
    long: true
    chain: {dimension: 32, start: local}
    reference: [-0.078647, 0.506651]  # to 1e-6: our train of rank 14
    accuracy: 1.0e-5
    solvers:
      hgsolve tensor: {basis: tensor, max_rank: 7, K: 10, h: 10/12}
      hgsolve, tolerance: {tolerance: 4.0e-2}
      Renormalizer: {rank: 7, functions: 11, steps: 22}
  - name: local-100
    long: true
    chain: {dimension: 100, start: local}
    reference: [-0.502821, -0.039509]  # to 2e-6: our train of rank 14
    accuracy: 1.0e-5
    solvers:
      hgsolve tensor: {basis: tensor, max_rank: 8, K: 11, h: 10/13}
      hgsolve, tolerance: {tolerance: 3.0e-2}
      Renormalizer: {rank: 8, functions: 12, steps: 24}
  - name: spread-6-rough
    chain: {dimension: 6}
    reference: [-0.0082532, 0.0030931]
    accuracy: 1.0e-3
    solvers:
      hgsolve tensor: {basis: tensor, max_rank: 4, K: 7, h: 0.5, integrator: magnus2}
      Renormalizer: {rank: 4, functions: 8, steps: 7}
  - name: local-8-rough
    chain: {dimension: 8, start: local}
    reference: [-0.4128135, -0.3090782]
    accuracy: 1.0e-3
    solvers:
      hgsolve tensor: {basis: tensor, max_rank: 3, K: 7, h: 0.625, integrator: magnus2}
      Renormalizer: {rank: 4, functions: 8, steps: 7}

# Part of --peers. `qutip` has the arguments of peers/qutip_open.py, and `check` those that its check changes.
open_systems:
  - name: spin-weak-cold
    spec: &spin
      states: 2
      parameters: {alpha: 0.1, bias: 0}
      potential: [[bias/2, 0.5], [0.5, -bias/2]]
      baths: {ohmic: {coupling: [[0.5, 0], [0, -0.5]], spectral_density: 2*pi*alpha*w*exp(-w/5)}}
      observables: {sz: [[1, 0], [0, -1]]}
      t_end: 15
      output: {every: 0.2}
      observable_tolerance: {sz: 1.0e-3}
    qutip: {misfit: 0.03, depth: 4}
    check: {misfit: 0.006, depth: 5}
  - name: spin-strong-warm
    spec: {<<: *spin, parameters: {alpha: 0.5, bias: 1}, temperature: 1}
    qutip: {misfit: 0.09, depth: 5}
    check: {misfit: 0.045, depth: 6}
  - name: dimer
    spec: &exciton
      units: {energy: cm-1, time: fs}
      states: 2
      parameters: {lambda: 100, gamma: 53.08}
      potential: [[100, 100], [100, 0]]
      temperature: 300
      baths: {protein: {coupling: each_state, spectral_density: 2*lambda*gamma*w/(w^2 + gamma^2)}}
      t_end: 1000
      output: {every: 10}
      observable_tolerance: 1.0e-3
    qutip: {drude: [100, 53.08], poles: 1, depth: 12}
    check: {poles: 2, depth: 13}
  - name: lossy-cavity
    spec:
      dimension: 2
      states: 2
      parameters: {h0: 0.1*x^2/2 + y^2/2}
      frequencies: [0.1, 1]
      potential: [[h0, sqrt(2)*0.05*y], [sqrt(2)*0.05*y, h0 + 1 + 0.07*x]]
      lindblad: {leak: 0.1*(y + 1j*py)}
      initial: {state: 2}
      t_end: 200
      observable_tolerance: 1.0e-4
    qutip: {functions: [9, 3], rtol: 1.0e-6}
    check: {functions: [13, 4], rtol: 1.0e-7}
  - name: double-well
    spec:
      dimension: 1
      potential: 0.1*x^4 - 0.8*x^2 + 0.05*x^2
      temperature: 0.5
      baths: {solvent: {coupling: x, spectral_density: 2*0.05*1.5*w/(w^2 + 1.5^2)}}
      initial: {position: 2, width: 0.75}
      t_end: 36
      observable_tolerance: {position: 1.0e-3}
    qutip: {functions: [60], levels: 10, drude: [0.05, 1.5], poles: 2, depth: 5}
    check: {levels: 12, poles: 3, depth: 6}
  - name: fmo-300K
    long: true
    spec: &fmo  # Adolphs and Renger, Biophys. J. 91, 2778 (2006)
      <<: *exciton
      states: 7
      parameters: {lambda: 35, gamma: 106.1767}
      potential:
        - [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9]
        - [-87.7, 320, 30.8, 8.2, 0.7, 11.8, 4.3]
        - [5.5, 30.8, 0, -53.5, -2.2, -9.6, 6.0]
        - [-5.9, 8.2, -53.5, 110, -70.7, -17.0, -63.3]
        - [6.7, 0.7, -2.2, -70.7, 270, 81.1, -1.3]
        - [-13.7, 11.8, -9.6, -17.0, 81.1, 420, 39.7]
        - [-9.9, 4.3, 6.0, -63.3, -1.3, 39.7, 230]
    qutip: {drude: [35, 106.1767], poles: 0, depth: 5}
    check: {poles: 1, depth: 6}
  - name: fmo-77K
    long: true
    spec: {<<: *fmo, temperature: 77}
    qutip: {drude: [35, 106.1767], poles: 2, depth: 3}
    check: {poles: 3, depth: 4}
  - name: ring-24
    long: true
    spec:
      <<: *exciton
      states: 24
      parameters: {lambda: 35, gamma: 106.1767, "hop(a, b)": "ketbra(a, b) + ketbra(b, a)"}
      potential: 100*(sum(hop(l, l + 1), l, 1, 23) + hop(24, 1))
      observable_tolerance: 1.0e-2
