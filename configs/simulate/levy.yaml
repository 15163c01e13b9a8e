# Makes sample_data/levy.csv: simulated fish, from the herring estimates of Russo et al. (2009).
simulate:
  model: doleans
  parameters: {Linf: 297.3, Linf_var: 160, t0: -0.072, drift: 0.55, alpha: 1.3, lambda: 15}
  design: {age: [0.75, 1.75, 2.75, 3.75, 4.75, 5.75, 6.75], per_cell: 180}
  sampling: {length_class: 1}
seed: 2009
