# Every key, at its default but for the source and the challenger. docs/configuration.md says what each does.
format: 2

simulate:
  source: grocer             # `pricelearn simulate --list` names the others
  rows: 25000
  seed: 0
  instance: null
  restarts: null
  dither: null

input:
  path: data/simulated.parquet   # or your own log: a file or a folder
  query: null                    # what to read, where `path` is a database URL
  pattern: null
  next: null
  stock_timing: opening
  encoding: null
  decimal: null
  date_order: null
  sheet: null
  period: null
  years_of_53_weeks: []
  country: null
  discount_as: share
  wide: false
  lookups: []
  shelf_prices: null
  keep_rows: {}
  drop_rows: {}
  order_column: null
  sum_to: null
  returns: zero
  missing_prices: carry
  duplicates: auto
  missing_days: skip
  on_offer: auto
  max_rejected: 0.2

columns:                     # a generated log states its own
  price: null
  sales: null
  revenue: null
  discount: null
  stock: null
  stockout: null
  date: null
  year: null
  month: null
  item: null
  location: null
  segment: null
  propensity: null
  stockout_hours: null
  category: null
  sell_by: null
  regular_price: null
  deal: null
  line_cost: null
  currency: null
  title: null
  features: []
  categorical: []
  instruments: []
  unit_cost: null
  stockout_cost: null
  funding: null
  reference_price: null
  current_price: null
  min_price: null
  max_price: null
  open_hours: null
  salvage: null
  price_units: null
  tax_rate: null
  sales_units: null

split:
  seed: 0
  holdout: 0.2
  validation: 0.2
  folds: 3
  min_segment_rows: 2000
  history: true
  screen: true

demand:
  curves: null

impute:
  method: forest
  trees: 30
  tail: fitted

propensity:
  kind: masses
  hidden: [32]

q_model:
  kind: demand
  hidden: [100, 100]

policy:
  kind: network
  start: q_best
  hidden: [16]
  bandwidth: null
  penalty: null
  batch_size: null
  epochs: null
  basket_change: 0.0         # or `free`, to let the model choose the price level
  max_drift: 0.25
  control: null
  price_points: null
  price_endings: null
  min_margin: null
  max_change: null
  within_support: true
  markdowns_only: false
  test_budget: 0.01
  competitor: null
  hold: null
  max_changes: null
  min_change: null
  min_periods_between_changes: null
  size_ladder: null
  gaps: null
  one_price_per: null
  min_revenue: null
  scopes: null

evaluate:
  bandwidth: null
  max_weight: 30.0

compare:
  models:                    # any scikit-learn regressor, as a challenger to the built-in model
    boosted_trees:
      class: sklearn.ensemble.HistGradientBoostingRegressor
      params: {loss: poisson, max_depth: 4, monotonic_cst: {price: -1, price_ratio: -1}}
  use: null                  # the key of the one that sets the prices, and is saved

track:
  experiment: pricelearn
  register_as: null

compute:
  scheduler: local
  timeout: 10.0
