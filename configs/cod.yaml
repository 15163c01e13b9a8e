# Bethke's reference growth of northern cod in NAFO division 3K, with a forecast and figure 5.
# The data are mean masses in kg, from Lilly 1998, in Bethke 2011, table 2.
data:
  path: ../sample_data/northern_cod_3k.csv
  mass_unit: kg
models:
  - model: reference-growth
    environment: yearly
    parameters: {K: {fixed: 0.3781}}  # the paper's estimate for divisions 2J, 3K and 3L together
    forecast: {G_RF: 0.3, years: 5}
    projection: {capture_mass: 0.914, M: 0.2, F: 0.5, recruits: 1000}
