# Steady growth against the two seasonal curves, on simulated fish with decimal ages.
data:
  path: ../sample_data/seasonal.csv
  length_unit: cm
models: [vb, somers, pauly]
