# Every key, at its default but for the source and the challenger. Relative paths start from this folder.
format: 2                   # of this file. In format 1, an empty `input.encoding` means cp1252

simulate:                   # `run` generates a log only with this section, and `input.path` as below or unset
  source: grocer            # `pricelearn simulate --list` names the others; the default is grocery
  rows: 25000               # about how many
  seed: 0                   # of the generated log
  instance: null            # an online learner's problem: a preset, random-N, or its fields
  restarts: null            # that learner's independent runs
  dither: null              # the size of its random price changes

input:                      # docs/files.md and docs/data.md
  path: data/simulated.parquet  # or your own log: a file, folder, glob, URL or env:NAME
  query: null               # what to read, where `path` is a database URL
  pattern: null             # which of a folder's files to read, such as sales_*.csv
  next: null                # a table of the next period's rows, with their real features and stock
  stock_timing: opening     # or closing: what was on offer is then stock plus sales
  encoding: null            # the code page of files that are not UTF-8 or UTF-16, such as cp1252
  decimal: null             # point or comma, where a file leaves it open
  date_order: null          # day_first, month_first or year_first, likewise
  sheet: null               # of a spreadsheet, if several have data
  period: null              # day, week or month: what a date such as 17 counts
  years_of_53_weeks: []     # in a retail calendar, besides those in which the log shows a week 53
  country: null             # such as GB or DE-BY. Its public holidays become features; needs true dates
  discount_as: share        # 0.1 or 10%; or percent (10), per_unit or per_line
  wide: false               # true if sales have a column for each day, named by a date or like d_1
  lookups: []               # tables to join, in turn: each a path, or {path, query, sheet, by}
  shelf_prices: null        # posted prices: a path, or {path, query, sheet, item, location, date, price}
  keep_rows: {}             # values by column, in any case. * is any text, and alone any filled cell
  drop_rows: {}             # likewise, as in {status: [cancelled, void], invoice: "C*"}
  order_column: null        # for those two, an empty cell takes the value on its order's earlier line
  sum_to: null              # day, week or month, for a log with a line for each sale
  returns: zero             # negative sales count as none; or reject
  missing_prices: carry     # a row that sold nothing takes its series' last price; or reject
  duplicates: auto          # or reject, or keep, which also keeps the rows that a later file restates
  missing_days: skip        # or zero, if a period with no row sold nothing
  on_offer: auto            # or throughout, which keeps every zero; or between_sales
  max_rejected: 0.2         # a larger share of rejected rows stops the run, unless left out on purpose

columns:                    # a generated log states its own. + may be a number; ? may have empty cells
  price: null               # of one unit, after discounts
  sales: null               # + units sold, whole or fractional; 1 if each line is one unit
  revenue: null             # a line's total, in place of `price`
  discount: null            # of either sign, taken off `price` as `input.discount_as` says
  stock: null               # units on offer. Sales that reach it mark a stock-out
  stockout: null            # ? yes, or above zero, if it sold out; read as hours if it behaves like them
  date: null                # a day, a moment or a period's label
  year: null                # where the periods' numbers restart each year
  month: null               # where `date` is the day of the month
  item: null                # what is priced: a code, even where it looks like a number
  location: null            # where it is sold
  segment: null             # a part of the log that gets models of its own
  propensity: null          # ? the recorded probability of the logged price
  stockout_hours: null      # ? time out of stock, out of `open_hours`
  category: null            # ? its items compete at one location and date. It may also be a feature
  sell_by: null             # ? the series' last period; empty or 9999-12-31 is none
  regular_price: null       # ? the price when not on deal; inferred where it is empty or zero
  deal: null                # ? a flag that marks every deal. It may also be a feature
  line_cost: null           # the cost of all the units sold, in place of `unit_cost`
  currency: null            # each is learned and totalled apart
  title: null               # ? the item's name, shown beside its code. It may change
  features: []              # ? columns that are known before the price is set. Text is a category
  categorical: []           # ? features whose numbers are codes
  instruments: []           # ? numbers that move the price and nothing else
  unit_cost: null           # + without it no price changes for gain; write 0 to aim at revenue
  stockout_cost: null       # + what each unit of lost demand costs, beyond the sale
  funding: null             # ? what a supplier pays for each unit sold on deal; needs dates
  reference_price: null     # +? the item's scale; by default its median regular price, after inflation
  current_price: null       # +? what changes count from; by default the latest regular price
  min_price: null           # +? the lowest new price
  max_price: null           # +? the highest
  open_hours: null          # + the length of a period, or under `input.sum_to` of a day
  salvage: null             # +? what a unit left after `sell_by` brings; by default nothing
  price_units: null         # +? how many units the price and the regular price are for
  tax_rate: null            # + in prices and not in costs: 0.2, 20 or 20%; 0 for prices before tax
  sales_units: null         # 1000, if sales and stock are in grams and prices are per kilogram

split:                      # this and the next four sections seldom need a change: docs/method.md
  seed: 0                   # seeds the split, every model and the price tests
  holdout: 0.2              # the share of rows, the latest, that judge the policy
  validation: 0.2           # the share before those, which choose among policies
  folds: 3                  # for cross-fitting
  min_segment_rows: 2000    # smaller segments are pooled
  piece_rows: 400000        # a larger log or segment is learned in pieces; fewer rows take less memory
  history: true             # false ignores recent sales and pull-forward, and can overstate the gain
  screen: true              # rows that look mistyped count as typical ones

demand:
  curves: null              # a list that narrows the price curve. [constant] fixes a constant elasticity;
                            # [logit] or [straight] starts the bend from that shape; power, or a mix,
                            # leaves it to the data. Steps are then looked for only with kinked

impute:
  method: forest            # or kaplan_meier, or none
  trees: 30                 # for each fold
  tail: fitted              # demand beyond what rows showed follows the demand model; zero drops it

propensity:
  kind: masses              # a chance for each bin of prices; or the thesis's gaussian
  hidden: [32]              # layer widths

q_model:
  kind: demand              # Q follows from the demand model; or the thesis's regression
  hidden: [100, 100]        # layer widths of the regression

policy:
  kind: network             # or linear, which is then always the policy
  start: q_best             # the network corrects Q's best price. With scratch it learns the price itself,
                            # and is the policy unless a basket or a floor on revenue must be met
  hidden: [16]              # layer widths
  bandwidth: null           # the kernel's, as a share of the logged range of relative prices; null tunes it
  penalty: null             # the ridge penalty; null tunes it on the validation rows
  batch_size: null          # null is 512 rows
  epochs: null              # null is 200 steps
  basket_change: 0.0        # 0.03 aims 3% dearer; or `free`, to let the model choose the price level
  max_drift: 0.25           # the furthest that a price may end from your own, over all runs; or `free`
  control: null             # a share of the locations, or a list of them, that keeps your own prices
  price_points: null        # only these multiples of the reference price, such as [1.0, 0.9, 0.8]
  price_endings: null       # such as [0.49, 0.99], or [99] in cents or yen. Points move to the nearest
  min_margin: null          # the least (price - unit cost) / price, such as 0.2
  max_change: null          # the largest change from today's price, such as 0.1; `init` writes 0.2
  within_support: true      # stay where the log has evidence. If false, it only stands in for a bound
  markdowns_only: false     # no price goes back up; if some series have sell-by dates, only theirs
  test_budget: 0.01         # the share of profit that price tests may cost: 0 ends them, 0.2 is the most
  competitor: null          # {price: rival_price, at_least: 0.95, at_most: 1.05}, or with `index`
  hold: null                # items whose price stays, such as ["0003"]
  max_changes: null         # the most lines that may change on one date
  min_change: null          # the smallest change, such as 0.02
  min_periods_between_changes: null  # a price that changed fewer periods ago stays
  size_ladder: null         # {family: brand, size: ounces}: a larger pack costs no more per unit
  gaps: null                # [{item: own 64, to: brand 64, at_least: 0.7, at_most: 0.85}]
  one_price_per: null       # rows that agree on these roles or columns share a price
  min_revenue: null         # a floor, as a multiple of what today's prices would bring
  scopes: null              # rules for a part of the range: [{where: {category: dairy}, max_change: 0.02}]

evaluate:
  bandwidth: null           # as `policy.bandwidth`; null is Silverman's rule
  max_weight: 30.0          # larger weights are cut to this

compare:
  models:                   # any scikit-learn regressor, as a challenger to the built-in model
    boosted_trees:
      class: sklearn.ensemble.HistGradientBoostingRegressor
      params: {loss: poisson, max_depth: 4, monotonic_cst: {price: -1, price_ratio: -1}}
  use: null                 # the key of the one that sets the prices, and is saved

track:
  experiment: pricelearn    # in MLflow
  register_as: null         # a name in its model registry, to which each run adds a version

compute:
  scheduler: local          # or a Dask scheduler's address, or env:NAME
  timeout: 10.0             # seconds to wait for it, or for a worker
