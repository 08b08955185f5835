"""How each model of the offline learner is fitted."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from pricelearn.config.rule_keys import ShopRules
from pricelearn.config.section import Section

Curve = Literal["constant", "power", "kinked", "logit", "straight"]
Layers = Annotated[list[PositiveInt], Field(min_length=1)]


class Split(Section):
    seed: int = Field(0, ge=0)  # also seeds every model
    holdout: float = Field(0.2, gt=0, le=0.5)
    validation: float = Field(0.2, gt=0, le=0.4)
    folds: int = Field(3, ge=2, le=10)
    min_segment_rows: int = Field(2000, ge=200)  # smaller segments are pooled
    piece_rows: int = Field(400_000, ge=200)  # larger ones are cut into pieces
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


class Policy(ShopRules):
    kind: Literal["network", "linear"] = "network"
    start: Literal["q_best", "scratch"] = "q_best"
    hidden: Layers = [16]
    # Null chooses these from the data.
    bandwidth: PositiveFloat | None = None  # a share of the logged range of relative prices
    penalty: float | None = Field(None, ge=0)
    batch_size: PositiveInt | None = None
    epochs: PositiveInt | None = None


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
