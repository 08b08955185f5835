sources:
  - allocation
  - resolve-known
  - resolve-learning
  - resolve-informed
  - two-sided-bbs
  - two-sided-dbs
  - upgrading
  - dual-sourcing
  - assortment

simulate:
  rows: 10000
  seed: 0        # of the log that the offline learner is fitted to
  fresh_seed: 1  # of the rows that it is scored on

study:
  full: false  # true takes larger samples, for hours

compute:
  scheduler: local  # or a Dask scheduler's address
