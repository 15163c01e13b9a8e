# Growth in random jumps against a normal curve with a variance for each age, on simulated fish.
data:
  path: ../sample_data/levy.csv
  length_unit: mm
models:
  - {name: normal, model: vb, error: per-age}
  - {model: time-change}
  - {model: doleans}
  - {name: doleans_ig, model: doleans, subordinator: inverse-gaussian}
  # Moments cannot tell drift from jumps, so this fit is told the drift.
  - {name: moments, model: doleans, method: moments, parameters: {drift: {fixed: 0.55}}}
