"""A table as a clean log, with an account of what was read."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.logs.audit import Audit, Caution, audit, refuse_dated_headings
from pricelearn.logs.clean import Cleaned, clean
from pricelearn.logs.facts import describe, enforce
from pricelearn.logs.gate.suspects import Suspect
from pricelearn.logs.gate.whole_log import notes_on_scale
from pricelearn.logs.log_cautions import cautions
from pricelearn.logs.parse import read_rows
from pricelearn.logs.rule_checks import check_rules
from pricelearn.logs.schema import IN_CURRENCY, Schema, resolve_schema
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.logs.tied_segments import Lot, goods_of, lots_of, tied_segments
from pricelearn.tables import Table, open_table
from pricelearn.tables.names import listed
from pricelearn.tables.table import Origins

_BUCKETS = 128  # a log too large for memory is cleaned one at a time
CLEANED_AT_ONCE = 1_500_000  # rows: a larger bucket is shared out by item


class Tally(NamedTuple):
    """The counts from cleaning one bucket."""

    facts: Counter[str]
    goods: pd.DataFrame
    suspects: list[Suspect]

    @classmethod
    def of(cls, cleaned: Cleaned, schema: Schema) -> Self:
        return cls(cleaned.facts, goods_of(cleaned.rows, schema), cleaned.suspects)


class Account(BaseModel):
    """What was read."""

    roles: Schema
    facts: dict[str, int]
    segment_rows: dict[str, int]
    tied_segments: list[list[str]] = []
    lots: list[Lot] = []
    audit: Audit = Audit()
    notes: list[str]
    origins: Origins = Origins()
    suspects: list[Suspect] = []
    fingerprint: str
    policy: dict[str, Any]  # the guardrails that a generated log states
    source: str | None = None  # that generated it

    @classmethod
    def of(cls, table: Table, schema: Schema, tallies: Iterable[Tally]) -> Self:
        """Stops if too few rows can be used."""
        counts, parts, found = zip(*tallies, strict=True)
        facts, goods = sum(counts, Counter[str]()), pd.concat(parts, ignore_index=True)
        is_undated = not schema.columns.date or facts["rejected"] > facts["read"] / 3
        if is_undated and facts["read"] and not table.header:
            refuse_dated_headings(table)
        enforce(facts, schema, table.name)
        origins, suspects = table.origins, [suspect for each in found for suspect in each]
        rescaled = notes_on_scale(suspects, origins)
        return cls(
            roles=schema,
            facts=facts,
            segment_rows=goods.groupby("segment")["_rows"].sum().to_dict() if "segment" in goods else {},
            tied_segments=tied_segments(goods, schema),
            lots=lots_of(goods, schema),
            audit=audit(table, schema),
            notes=[*table.notes, *rescaled],
            origins=origins,
            suspects=suspects,
            fingerprint=table.fingerprint(),
            policy=table.header.get("policy") or {},
            source=table.header.get("source"),
        )

    def currencies(self) -> dict[str, dict[str, int]]:
        """The rows of each currency's segments, the currency with most first. Empty if there are not two."""
        found = dict[str, dict[str, int]]()
        for segment, rows in sorted(self.segment_rows.items()) if self.roles.columns.currency else ():
            found.setdefault(segment.rpartition(IN_CURRENCY)[2], {})[segment] = rows
        return dict(sorted(found.items(), key=lambda each: -sum(each[1].values()))) if len(found) > 1 else {}

    @property
    def currency(self) -> str | None:
        """Where there are several, the one that headline figures are for."""
        return next(iter(self.currencies()), None)

    def lines(self) -> list[str]:
        tied = [
            f"Segments that share prices or shelves, learned as one: {listed(names)}"
            for names in self.tied_segments
        ]
        return [*describe(Counter(self.facts), self.roles), *tied, *self.notes]

    def summary(self, most: int | None = None) -> list[str]:
        """The count of rows, and what was rejected, left out or replaced, in `most` lines."""
        first, *others = describe(Counter(self.facts), self.roles)
        judged = [line for line in others if re.match("Left out|Rejected|Replaced|.*taken as shut", line)]
        lines = [first, *judged, *self.notes]
        if most is None or len(lines) <= most:
            return lines
        return [*lines[: most - 1], f"The report has {len(lines) - most + 1} more notes on what was read."]

    def after_screening(self, learned: int, replaced: int) -> Self:
        """With the work of the gate and the screen, which follow the reading since they need the journal."""
        counts = {"used": learned, "before_new_packs": self.facts["used"] - learned, "replaced": replaced}
        return self.model_copy(update={"facts": self.facts | counts})

    def cautions(self) -> list[Caution]:
        return cautions(Counter(self.facts), self.roles, self.audit)


class Log(NamedTuple):
    rows: pd.DataFrame
    account: Account


def open_log(config: Config) -> Table:
    if config.input.path is None:
        raise InputError("`input.path` is not set. Set it to your sales log: a file, a folder or a glob.")
    return open_table(config.input.path, config.input)


def read_log(table: Table, config: Config) -> Log:
    schema = resolve_schema(table, config)
    log = clean_log(table, schema, read_shelf(table, config.input, schema))
    check_rules([log.rows], schema, config.policy)
    return log


def clean_log(table: Table, schema: Schema, shelf: pd.DataFrame | None = None) -> Log:
    """In memory. The `ingest` stage cleans the same buckets on disk."""
    buckets = dict[int, list[pd.DataFrame]]()
    for bucket, typed in in_buckets(table, schema):
        buckets.setdefault(bucket, []).append(typed)
    wholes = (pd.concat(buckets.pop(bucket)) for bucket in sorted(buckets))
    cleaned = [clean(part, schema, shelf) for whole in wholes for _, part in in_shares(whole, len(whole))]
    account = Account.of(table, schema, (Tally.of(part, schema) for part in cleaned))
    return Log(pd.concat([part.rows for part in cleaned], ignore_index=True), account)


def in_buckets(table: Table, schema: Schema) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Batches of typed rows, each with its bucket's number. A segment's rows share a bucket."""
    numbers: dict[Any, int] = {}
    for _, typed in read_rows(table, schema, "log"):
        if "segment" not in typed or typed.empty:
            yield 0, typed
            continue
        position, values = pd.factorize(typed["segment"].fillna(""))
        bucket = np.array([numbers.setdefault(value, len(numbers) % _BUCKETS) for value in values])
        yield from typed.groupby(bucket[position])


def in_shares(typed: pd.DataFrame, rows: int) -> Iterable[tuple[Any, pd.DataFrame]]:
    """Part of a bucket of that many `rows`. Items are dealt at random, so each share sees a shop shut."""
    if rows <= CLEANED_AT_ONCE or "item" not in typed:
        return [(0, typed)]
    shares = math.ceil(rows / CLEANED_AT_ONCE)
    return typed.groupby(pd.util.hash_pandas_object(typed["item"], index=False).to_numpy() % shares)
