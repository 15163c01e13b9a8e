# Croll's second experiment: what does a sample weighted towards long or short fish do?
# Table A1 has Linf 500 mm, K 0.365 a year and a long-run variance of 200 mm², so Linf_var is
# 2 × 200 / 0.365. Fish are born at 5 to 15 mm and first sampled 180 days later.
simulate:
  model: cohort
  max_length: 1000
  parameters:
    K: 0.365
    Linf: 500
    Linf_var: 1095.89
    entry_mean: {min: 86.54, max: 94.89}
    entry_var: 60.46
  design: {year: {min: 1, max: 30}, age: {min: 0, max: 10}, per_cell: 50}
weights: {column: w}
models:
  - {name: constant, model: cohort, max_length: 1000}
  - {name: yearly, model: cohort, max_length: 1000, environment: yearly}
study:
  replicates: 100
  grid:
    simulate.sampling.weight_slope: [-0.002, -0.001, 0, 0.001, 0.002]
seed: 2022
