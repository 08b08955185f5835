# Each log's name, and its arguments for `pricelearn simulate`.
# The warm start needs the three `resolve-*` logs, on their default instance.
sources:
  allocation: allocation
  resolve-known: resolve-known
  resolve-learning: resolve-learning
  resolve-informed: resolve-informed
  two-sided-bbs: two-sided-bbs
  two-sided-dbs: two-sided-dbs
  upgrading: upgrading
  dual-sourcing: dual-sourcing
  dual-sourcing-shifting: dual-sourcing --instance shifting-b5-h1
  assortment: assortment

simulate:
  rows: 10000
  seed: 0        # of the log that the offline learner is fitted to
  fresh_seed: 1  # of the rows that it is scored on

study:
  full: false  # true takes larger samples, for hours

compute:
  scheduler: local  # or a Dask scheduler's address
