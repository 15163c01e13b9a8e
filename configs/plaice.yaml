# Croll's comparison of three cohort models, on a simulated plaice-like survey.
data:
  path: ../sample_data/plaice.csv
  where: {year: {min: 1990}, age: {min: 1, max: 10}}
  length_unit: mm
models:
  - {name: constant, model: cohort, environment: constant}
  - {name: yearly, model: cohort, environment: yearly, max_length: 780}
  - {name: by_age, model: cohort, environment: yearly, groups: {by: age, bounds: [3, 7]}}
