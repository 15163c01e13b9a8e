# Makes sample_data/irreversible.csv: simulated trout, with Gurney's values for the River Frome.
simulate:
  model: irreversible
  season: true
  parameters:
    Linf: 306
    mu: 0.00456
    p_summer: 0.697
    p_winter: 0.149
    season_start: 71.9
    season_end: 147
    initial_mean: 66.7
    initial_cv: 0.0447
  design:
    # A survey about every 50 days for three and a half years.
    age: [
      0.55, 0.68, 0.82, 0.96, 1.1, 1.23, 1.37, 1.51, 1.64, 1.78, 1.92, 2.05, 2.19,
      2.33, 2.46, 2.6, 2.74, 2.87, 3.01, 3.15, 3.29, 3.42, 3.56, 3.7, 3.83, 3.97]
    per_cell: 200
  sampling: {length_class: 1}
seed: 2007
