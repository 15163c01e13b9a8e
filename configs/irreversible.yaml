# Feeding in random bouts, with and without a growing season, on simulated trout.
data:
  path: ../sample_data/irreversible.csv
  length_unit: mm
models:
  - name: seasonal
    model: irreversible
    season: true
    mortality: {rate: 0.0022}   # per day; adds numbers at age and leaves the fit as it is
  - {name: steady, model: irreversible}
