"""The rules of `policy`, and the scopes that set other rules for a part of the range."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, StrictBool, model_serializer, model_validator

from pricelearn.config.data import Texts
from pricelearn.config.relative_prices import Competitor, Gap, SizeLadder, check_gaps
from pricelearn.config.section import Section
from pricelearn.wording import counted

_NAMED = 3  # values, in a scope's name


class Rules(Section):
    # The price level, counted from the shop's own prices.
    basket_change: Annotated[float, Field(gt=-1, le=1)] | Literal["free"] = 0.0
    max_drift: Annotated[float, Field(ge=0)] | Literal["free"] = 0.25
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


class Scope(Rules):
    """Only the keys that it gives count. So null lifts a rule, and a key that is left out does not."""

    where: Annotated[dict[str, Annotated[Texts, Field(min_length=1)]], Field(min_length=1)]
    hold: StrictBool | Texts | None = None  # type: ignore[assignment]

    @model_validator(mode="after")
    def _sets_a_rule(self) -> Self:
        if not self.rules:
            raise ValueError("give it a rule beside `where`, such as `max_change`")
        return self

    @property
    def rules(self) -> dict[str, Any]:
        return {key: value for key, value in self if key in self.model_fields_set - {"where"}}

    @model_serializer
    def _as_given(self) -> dict[str, Any]:
        return {"where": self.where} | self.rules

    def name(self, number: int) -> str:
        def few(values: list[str]) -> str:
            more = [counted(len(values) - _NAMED, "other")] if values[_NAMED:] else []
            return ", ".join([*values[:_NAMED], *more])

        return f"scope {number} ({'; '.join(f'{key}: {few(values)}' for key, values in self.where.items())})"


class ShopRules(Rules):
    control: Annotated[float, Field(gt=0, lt=1, strict=True)] | Texts | None = None  # a share, or locations
    scopes: list[Scope] | None = None

    @property
    def layers(self) -> list[dict[str, Any]]:
        """The shop's rules, then those that each scope sets. A competitor's `index` is a key of its own."""
        found = [{key: getattr(self, key) for key in Rules.model_fields}]
        found += [scope.rules for scope in self.scopes or ()]
        for layer in found:
            rival = layer.get("competitor")
            if rival and rival.index:
                layer["index"] = rival.index
            elif "basket_change" in layer or ("competitor" in layer and not rival):
                layer["index"] = None
            if rival and not (rival.at_least or rival.at_most):
                del layer["competitor"]
            if gaps := layer.get("gaps"):  # the shop's between other items still hold
                own = [{gap.item, gap.to} for gap in gaps]
                layer["gaps"] = [gap for gap in self.gaps or () if {gap.item, gap.to} not in own] + gaps
        return found

    def given(self, key: str) -> list[Any]:
        """The values that the shop and its scopes give to `key`, where it is a rule."""
        return [layer[key] for layer in self.layers if layer.get(key) not in (None, "free")]

    @property
    def keeps_level(self) -> bool:
        return bool(self.given("basket_change") or self.given("index"))

    @property
    def every_gap(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys((gap.item, gap.to) for gaps in self.given("gaps") for gap in gaps))

    @property
    def names(self) -> list[str]:
        """Of the layers."""
        return ["the shop", *(scope.name(number) for number, scope in enumerate(self.scopes or (), 1))]

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        shop, *_ = layers = self.layers
        for number, layer in enumerate(layers):
            try:
                _check(shop | {"basket_change": 0} | layer)
            except ValueError as error:
                if not number:
                    raise
                raise ValueError(f"`policy.scopes`, in {self.names[number]}: {error}") from None
        return self


def _check(rules: dict[str, Any]) -> None:
    check_gaps(rules["gaps"] or [])
    least, most = rules["min_change"], rules["max_change"]
    if most is not None and (least or 0) > most:
        raise ValueError(
            f"`policy.min_change` ({least:g}) is above `policy.max_change` ({most:g}), so no price could "
            "move. Lower the first, or raise the second."
        )
    level, drift = rules["basket_change"], rules["max_drift"]
    if rules["index"] and level not in (0, "free"):
        raise ValueError(
            "`policy.competitor.index` and `policy.basket_change` both set the price level. Remove one."
        )
    if level != "free" and drift != "free" and abs(level) > drift:
        raise ValueError(
            f"`policy.basket_change` ({level:g}) is beyond `policy.max_drift` ({drift:g}), so it could "
            "not be met. Both are shares, such as 0.03. Bring the first nearer 0, or raise the second."
        )
