"""What is reported of one policy."""

from pydantic import BaseModel

from pricelearn.evaluation.estimators import Modelled, Tally
from pricelearn.statistics import Interval


class Estimates(BaseModel):
    values: dict[str, Interval]  # by estimator
    gain: Interval
    lead: Interval  # over the policy, paired row by row
    effective_rows: float
    modelled: dict[str, Modelled]  # by source

    @classmethod
    def of(cls, tally: Tally) -> "Estimates":
        return cls(
            values=tally.estimates(),
            gain=tally.gain(),
            lead=tally.lead(),
            effective_rows=tally.overlap.effective_rows if tally.overlap.rows else tally.rows,
            modelled=tally.parts(),
        )

    def metrics(self) -> dict[str, float]:
        """Flat, under the names that MLflow shows."""
        intervals = {"gain": self.gain, "lead": self.lead}
        return {
            **{
                f"{name}_{end}": at
                for name, found in intervals.items()
                for end, at in found._asdict().items()
            },
            **{f"value_{name}": value.estimate for name, value in self.values.items()},
            "effective_rows": self.effective_rows,
        }
