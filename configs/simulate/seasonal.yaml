# Makes sample_data/seasonal.csv: simulated fish that stop growing for four months each winter.
simulate:
  model: pauly
  parameters: {Linf: 32, Kprime: 0.6, t0: -0.25, ts: 0.3, NGT: 0.33, sigma: 0.7}
  design: {n: 400, age: {min: 0.2, max: 5}}
  sampling: {length_class: 0.2}
seed: 2016
