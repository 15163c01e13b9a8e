# Makes sample_data/snapper_tags.csv: simulated snapper, tagged at about three years of age.
simulate:
  model: vb
  parameters:
    Linf: 64
    K: 0.27
    Linf_sd: 5.5
    release_age_meanlog: 1
    release_age_sdlog: 0.25
    sigma_tag: 1.5
  design:
    tags: {n: 250, liberty: {min: 0.05, max: 5}}
  sampling: {length_class: 0.1}
seed: 2022
