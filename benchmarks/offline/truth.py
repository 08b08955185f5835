"""What the offline studies share: a log as the method's steps take it, and a command line."""

import argparse
from dataclasses import dataclass

import pandas as pd

from pricelearn import learning
from pricelearn.benchmark import Truth
from pricelearn.config import Compute, Config, Simulate
from pricelearn.evaluation.scoring import score_candidates
from pricelearn.features.segments import Segment
from pricelearn.logs.reading import Account, read_log
from pricelearn.parallel import single_threaded
from pricelearn.simulation.catalogue import find_source
from pricelearn.tables import open_table

FREE = {"basket_change": "free", "max_drift": "free"}  # for a market that has no shoppers to lose


@dataclass(frozen=True)
class Study:
    """For a study of single steps. One of the whole method needs only `pricelearn.Benchmark`."""

    config: Config
    account: Account
    segment: Segment
    table: pd.DataFrame  # as it was generated, in the segment's order
    truth: Truth  # about the held-out rows

    @classmethod
    def draw(cls, source, rows, seed, **sections):
        drawn = find_source(source).generate(Simulate(source=source, rows=rows, seed=seed))
        config = Config(**{"columns": drawn.columns, "policy": drawn.policy | FREE} | sections)
        rows, account = read_log(open_table(drawn.table, config.input), config)
        with single_threaded():
            segment = learning.split(rows, 0, account, config)
        table = drawn.table.iloc[segment.table["source_row"]]
        truth = Truth(source, drawn.table, table.index[~segment.learning], drawn.policy)
        return cls(config, account, segment, table, truth)

    def score(self, fitted):
        candidates = learning.fit_policy(self.segment, fitted, self.config)
        return score_candidates(self.segment, fitted, candidates, self.config)


def parser_of(description, seeds, names):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=list(names), help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--scheduler", default="local", help="`local`, or the address of a Dask scheduler")
    return parser


def arguments(description, seeds, names):
    given = parser_of(description, seeds, names).parse_args()
    return given.names, range(given.seeds), Compute(scheduler=given.scheduler)
