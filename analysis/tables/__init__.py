"""From a file as its user saved it to the steps that are fitted."""

from analysis.tables.counts import Counts, read_counts
from analysis.tables.expressions import Expression
from analysis.tables.pairing import covariate_values, make_steps
from analysis.tables.sources import Source, read_table
from analysis.tables.steps import Steps
from analysis.tables.table import Table

__all__ = [
    "Counts",
    "Expression",
    "Source",
    "Steps",
    "Table",
    "covariate_values",
    "make_steps",
    "read_counts",
    "read_table",
]
