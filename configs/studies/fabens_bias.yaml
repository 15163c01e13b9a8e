# Fabens's method on simulated snapper whose asymptotes differ and whose lengths have error.
# It overstates Linf and understates K however many are tagged, while vb's intervals hold.
# The values are those of the opakapaka's tags and otoliths, fitted together.
simulate:
  model: vb
  parameters:
    Linf: 64.3
    K: 0.268
    Linf_sd: 5.64
    release_age_meanlog: 0.984
    release_age_sdlog: 0.184
    sigma_tag: 2.18
  design:
    tags: {n: 400, liberty: {min: 0.1, max: 5}}
models: [fabens, vb]
study:
  replicates: 200
  grid:
    simulate.design.tags.n: [400, 1600]
seed: 1
