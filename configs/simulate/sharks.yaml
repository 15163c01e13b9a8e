# Makes sample_data/sharks.csv: a few simulated sharks, born at 70 cm, of which none is old.
simulate:
  model: vb
  error: cv
  parameters: {Linf: 300, K: 0.08, t0: -3.32, cv: 0.07}
  design:
    age: {min: 0, max: 10}
    per_cell: [4, 5, 5, 4, 4, 3, 3, 2, 2, 2, 2]
  sampling: {length_class: 1}
seed: 2021
