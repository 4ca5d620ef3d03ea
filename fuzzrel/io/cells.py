from fuzzrel.io.tables.cells import MOST_ROWS as MOST_ROWS
