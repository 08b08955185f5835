"""What every generator of logs provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import Simulate


@dataclass(frozen=True)
class Log:
    """A generated log, with the `columns` and `policy` sections of a configuration for it."""

    table: pd.DataFrame
    columns: dict[str, Any]
    policy: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """A market or an online learner.

    Its table has `price`, `sales` and `true_demand`, and most have bounds on the price. `expected_profit`
    takes any rows of that table and one price for each, and returns each row's exact expected
    profit at the row's stock. It reads the truth from columns named `true_*`. Where items
    compete, give it whole dates.
    """

    summary: str
    generate: Callable[[Simulate], Log]
    expected_profit: Callable[[pd.DataFrame, np.ndarray], np.ndarray]
