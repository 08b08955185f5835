"""How each model of the offline learner is fitted."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from pricelearn.config.data import Texts
from pricelearn.config.relative_prices import Competitor, Gap, SizeLadder, check_gaps
from pricelearn.config.section import Section

Curve = Literal["constant", "power", "kinked", "logit", "straight"]
Layers = Annotated[list[PositiveInt], Field(min_length=1)]


class Split(Section):
    seed: int = Field(0, ge=0)  # also seeds every model
    holdout: float = Field(0.2, gt=0, le=0.5)
    validation: float = Field(0.2, gt=0, le=0.4)
    folds: int = Field(3, ge=2, le=10)
    min_segment_rows: int = Field(2000, ge=200)  # smaller segments are pooled
    history: bool = True  # whether a row's inputs include its series' past
    screen: bool = True  # whether rows that look mistyped count as typical ones

    @property
    def members(self) -> int:
        """One model for each fold, and one for the held-out rows that sees every fold."""
        return self.folds + 1


class Demand(Section):
    curves: Annotated[list[Curve], Field(min_length=1)] | None = None  # null tries them all, and steps


class Impute(Section):
    method: Literal["forest", "kaplan_meier", "none"] = "forest"
    trees: PositiveInt = 30
    tail: Literal["fitted", "zero"] = "fitted"


class Propensity(Section):
    kind: Literal["masses", "gaussian"] = "masses"
    hidden: Layers = [32]


class QModel(Section):
    kind: Literal["demand", "regression"] = "demand"
    hidden: Layers = [100, 100]  # of the regression


class Policy(Section):
    kind: Literal["network", "linear"] = "network"
    start: Literal["q_best", "scratch"] = "q_best"
    hidden: Layers = [16]
    # Null chooses these from the data.
    bandwidth: PositiveFloat | None = None  # a share of the logged range of relative prices
    penalty: float | None = Field(None, ge=0)
    batch_size: PositiveInt | None = None
    epochs: PositiveInt | None = None
    # The price level, counted from the shop's own prices.
    basket_change: Annotated[float, Field(gt=-1, le=1)] | Literal["free"] = 0.0
    max_drift: Annotated[float, Field(ge=0)] | Literal["free"] = 0.25
    control: Annotated[float, Field(gt=0, lt=1, strict=True)] | Texts | None = None  # a share, or locations
    # Guardrails.
    price_points: Annotated[list[PositiveFloat], Field(min_length=1)] | None = None
    price_endings: Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)] | None = None
    min_margin: float | None = Field(None, lt=1)  # a share of the price
    max_change: float | None = Field(None, ge=0)  # a share of the current price
    within_support: bool = True
    markdowns_only: bool = False  # a price never goes back up; where some have sell-by dates, only those
    test_budget: float = Field(0.01, ge=0, le=0.2)  # the share of profit that price tests may cost
    competitor: Competitor | None = None
    # Which labels may change.
    hold: Texts | None = None  # items
    max_changes: int | None = Field(None, ge=0)  # lines, on one date
    min_change: float | None = Field(None, ge=0, lt=1)  # a share of the current price
    min_periods_between_changes: PositiveInt | None = None
    # Prices chosen together.
    size_ladder: SizeLadder | None = None
    gaps: list[Gap] | None = None
    one_price_per: Annotated[list[str], Field(min_length=1)] | None = None  # roles or columns
    min_revenue: PositiveFloat | None = None  # a multiple of what today's prices would bring

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        check_gaps(self.gaps or [])
        if self.max_change is not None and (self.min_change or 0) > self.max_change:
            raise ValueError(
                f"`policy.min_change` ({self.min_change:g}) is above `policy.max_change` "
                f"({self.max_change:g}), so no price could move. Lower the first, or raise the second."
            )
        level, drift = self.basket_change, self.max_drift
        if level != "free" and drift != "free" and abs(level) > drift:
            raise ValueError(
                f"`policy.basket_change` ({level:g}) is beyond `policy.max_drift` ({drift:g}), so it could "
                "not be met. Both are shares, such as 0.03. Bring the first nearer 0, or raise the second."
            )
        return self


class Evaluate(Section):
    bandwidth: PositiveFloat | None = None
    max_weight: float = Field(30, ge=1)


class Track(Section):
    experiment: str = "pricelearn"
    register_as: str | None = None

    # MLflow's own rules, which it would apply only after everything is fitted.
    @field_validator("experiment", "register_as")
    @classmethod
    def _sized(cls, name: str | None) -> str | None:
        if name is not None and not (name.strip() and len(name) <= 256):
            raise ValueError("give a name of 1 to 256 characters")
        return name

    @field_validator("register_as")
    @classmethod
    def _registrable(cls, name: str | None) -> str | None:
        if name and ("/" in name or ":" in name or name == "." or name.startswith("..")):
            raise ValueError(
                "MLflow takes no name with `/` or `:`, or that starts with dots; try shop-prices"
            )
        return name


class Compute(Section):
    scheduler: str = "local"
    timeout: PositiveFloat = 10
