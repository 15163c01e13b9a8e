# Simulated young sharks. Priors on size at birth and in old age make up for the missing adults.
data:
  path: ../sample_data/sharks.csv
  length_unit: cm
models:
  - model: vb
    error: cv
    parameters: &priors
      Linf: {prior: {lognormal: {median: 310, sd: 0.1}}}
      L0: {prior: {normal: {mean: 70, sd: 5}}}
      K: {prior: {uniform: {min: 0, max: 1}}}
      cv: {prior: {half-normal: {sd: 0.2}}}
  - model: logistic
    error: cv
    parameters: *priors
