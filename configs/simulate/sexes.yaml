# Makes sample_data/sexes.csv: simulated fish whose females grow larger than the males.
simulate:
  model: vb
  error: cv
  groups: {by: sex}
  parameters: {Linf: [620, 520], K: [0.24, 0.31], t0: -0.6, cv: 0.07}
  design:
    groups: [F, M]
    age: {min: 1, max: 14}
    per_cell: [18, 30, 32, 28, 22, 18, 14, 11, 8, 6, 5, 4, 3, 2]
  sampling: {length_class: 2}
seed: 1980
