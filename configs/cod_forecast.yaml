# Three years' forecast of the mass at age of northern cod in NAFO division 3K.
# The data are mean masses in kg, from Lilly 1998, in Bethke 2011, table 2.
data:
  path: ../sample_data/northern_cod_3k.csv
  mass_unit: kg
models:
  - model: state-space
    forecast: {years: 3}
