# Simulated snapper: tags and otoliths in one curve, and growth rates from the tags alone.
data:
  path: ../sample_data/snapper_ages.csv
  length_unit: cm
tags:
  path: ../sample_data/snapper_tags.csv
  min_liberty: 0.1
models:
  - vb
  - {model: francis, reference_lengths: [25, 45]}
