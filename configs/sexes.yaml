# Do the sexes grow differently? Kimura's tests of every pattern of sharing, on simulated fish.
data:
  path: ../sample_data/sexes.csv
  length_unit: mm
models:
  - model: vb
    error: cv
    groups: {by: sex, shared: compare}
