# A simulated fishery that must throw back its small fish, fitted with and without the limit.
simulate:
  model: vb
  error: cv
  parameters: {Linf: 600, K: 0.25, t0: -0.5, cv: 0.1}
  design:
    age: {min: 1, max: 12}
    per_cell: [150, 120, 96, 77, 61, 49, 39, 31, 25, 20, 16, 13]
  sampling: {min_length: 300}
models:
  - {name: ignored, model: vb, error: cv}
  - {name: allowed_for, model: vb, error: cv, sampling: {min_length: {column: min_length}}}
study:
  replicates: 400
  grid:
    simulate.sampling.min_length: [200, 300, 400]
seed: 1
