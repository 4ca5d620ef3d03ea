"""The one way to read a table: CSV or xlsx as people save them.

Whatever in a table could change an answer is used, or is named in a warning or a refusal. So a reader opens its
table with `data_rows(read_table(...))`, finds quantities by their `Headings`, and ends with `account`.
"""

from fuzzrel.io.tables.accounts import account as account
from fuzzrel.io.tables.accounts import counted as counted
from fuzzrel.io.tables.headings import Headings as Headings
from fuzzrel.io.tables.headings import stated_unit as stated_unit
from fuzzrel.io.tables.layout import read_table as read_table
from fuzzrel.io.tables.summaries import data_rows as data_rows
from fuzzrel.io.tables.table import Table as Table
from fuzzrel.io.tables.table import key as key
