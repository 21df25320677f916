"""Sizes past which relplan refuses at once, set well above real use. docs/limits.md lists them."""

STUDY_BYTES = 1 << 20
DATA_BYTES = 256 << 20
UNPACKED_WORKBOOK_BYTES = 512 << 20
ROWS = 5_000_000
COLUMNS = 16_384
CELLS = 60_000_000
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 40
VALUES = 24
STRESSES = 4
FACTORS = 4
FACTOR_LEVELS = 200  # of all the factors together
PLANNED_GROUPS = 100  # combinations of the factors' levels, in a study that is planned
PLANNED_VALUES = 64  # that its test estimates
MODES = 20
USE_CONDITIONS = 1_000
UNITS = 1_000_000
READINGS = 10_000
CONDITIONS = 1_000
CANDIDATES = 250_000
SCENARIOS = 1_000
TRIALS = 10_000_000
RESAMPLES = 100_000
GENERATIONS = 100
SHIPMENTS = 500
FLEET_UNITS = 10**12
