# Ogle's eight scenarios: an early or late winter, a short or long pause, and low or high noise.
# Each keeps Kprime × (1 - NGT) at 0.3. The winter point is ts + ½, so ts 0.7 is a WP of 0.2.
simulate:
  model: pauly
  parameters: {Linf: 30, Kprime: 0.375, t0: -0.1, ts: 0.7, NGT: 0.2, sigma: 0.3}
  design: {n: 200, age: {min: 0, max: 5}}
model: pauly
study:
  replicates: 100
  grid:
    simulate.parameters.ts: [0.7, 0.3]
    simulate.parameters.NGT, simulate.parameters.Kprime: [[0.2, 0.375], [0.5, 0.6]]
    simulate.parameters.sigma: [0.3, 0.5]
seed: 2016
