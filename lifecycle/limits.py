"""Limits on input, far above real use, so that a slip or a hostile file fails at once."""

MEGABYTE = 2**20

SPEC_BYTES = 1 * MEGABYTE
DATA_BYTES = 100 * MEGABYTE  # for xlsx, once unpacked
DATA_CELLS = 50_000_000  # of one column, laid out over every combination of its labels
SHEET_CELLS = 10_000_000
EXTENDS_DEPTH = 20
PART_DEPTH = 10
TABLE_DEPTH = 40
EXPRESSION_LENGTH = 5_000
EXPRESSION_DEPTH = 120
NAMES = 2_000  # of a spec, and again of all the parts that it uses
ANALYSES = 200
DIMENSIONS = 24
YEARS = 5_000
LAG = 1_000
CALENDAR = 100_000  # the furthest that a year may lie from year 0
STEPS = 2_000_000  # values times years
FIT_DRAWS = 50_000  # behind the data of one fit, seen or hidden
FIT_VALUES = 2_000_000
FIT_PRODUCTS = 100_000_000  # in factoring its hidden states, each of which takes 12 bytes
REPLICATES = 1_000_000_000
WORKERS = 256
MEMORY_BYTES = 4_096 * MEGABYTE
