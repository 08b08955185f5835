"""Guessing column roles."""

from pricelearn.config.data import Columns
from pricelearn.logs.schema import ROLES
from pricelearn.tables import Table


def guess_columns(table: Table) -> Columns:
    return Columns.model_validate({role: role for role in ROLES if role in table.columns})
