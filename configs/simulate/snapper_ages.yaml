# Makes sample_data/snapper_ages.csv: simulated snapper of the stock in snapper_tags.csv, aged.
simulate:
  model: vb
  random: [Linf]
  parameters: {Linf: 64, K: 0.27, t0: -0.3, Linf_sd: 5.5, sigma: 1.5}
  design: {age: [0.5, 1, 2, 3, 4, 6, 8, 10, 14, 18], n: 120}
  sampling: {length_class: 0.1}
seed: 2023
