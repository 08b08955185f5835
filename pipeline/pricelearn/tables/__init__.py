"""Tables as users' systems export them: finding, reading, typing and writing."""

from pricelearn.tables.opening import open_beside, open_table
from pricelearn.tables.table import Table
from pricelearn.tables.writing import write_table

__all__ = ["Table", "open_beside", "open_table", "write_table"]
