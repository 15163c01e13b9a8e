# Simulated fish that two readers age, fitted to the first read as if exact, and to both reads.
simulate:
  model: vb
  error: cv
  parameters: {Linf: 600, K: 0.25, t0: -0.5, cv: 0.08}
  design:
    age: {min: 1, max: 16}
    per_cell: [26, 42, 50, 51, 47, 41, 34, 27, 21, 16, 12, 9, 6, 4, 3, 2]
  ageing: {reads: [read1, read2], cv: 0.1}
models:
  - {name: ignored, model: vb, error: cv}
  - {name: allowed_for, model: vb, error: cv, ageing: {reads: [read1, read2], ages: {min: 1}}}
study:
  replicates: 200
  grid:
    simulate.ageing.cv: [0.1, 0.2]
seed: 1
