data:
  path: ../sample_data/sexes.csv   # simulated; columns age, length and sex
  length_unit: mm
models:
  - vb
  - gompertz
  - name: by_sex
    model: vb
    error: cv
    groups: {by: sex, shared: [t0]}
