# Algorithm 10 with the settings of section 5.5 of Tang's thesis, on its market.
simulate:
  source: thesis
  rows: 2000
split:
  folds: 3
impute:
  trees: 500
  tail: zero
propensity:
  kind: gaussian
  hidden: [84, 84, 84]
q_model:
  kind: regression
  hidden: [100, 100]
policy:
  basket_change: free             # this market has no shoppers to lose
  max_drift: free
  start: scratch
  hidden: [12, 12, 12, 12]
  bandwidth: 0.01
  penalty: 1e-4
  batch_size: 10
  epochs: 20   # the thesis does not say
