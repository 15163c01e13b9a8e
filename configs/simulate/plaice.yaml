# Makes sample_data/plaice.csv: a simulated survey of a plaice-like stock whose growth slows.
simulate:
  model: cohort
  environment: yearly
  parameters:
    K: 0.245
    # A fall of about 95 mm in 28 years, with good and bad years about it.
    Linf: [
      461, 464, 486, 469, 433, 452, 440, 447, 419, 442, 438, 453, 432, 431,
      400, 449, 387, 426, 402, 391, 390, 387, 398, 388, 406, 356, 378, 363]
    Linf_var: {min: 18000, max: 32000}
    entry_mean: {min: 165, max: 200}
    entry_var: {min: 700, max: 1300}
  design:
    year: {min: 1990, max: 2018}
    age: {min: 1, max: 10}
    per_cell: [90, 100, 85, 65, 45, 32, 22, 15, 10, 7]
  sampling: {length_class: 2}
seed: 1990
