# A grocer's rules: larger packs no dearer per unit, an own brand below the national one, and few new labels.
# pricelearn run examples/rules.yaml --out rules
simulate:
  source: grocer
  rows: 25000
policy:
  max_change: 0.2
  size_ladder: {family: family, size: size}       # columns of the log
  gaps:
    - {item: item 002, to: item 000, at_least: 0.7, at_most: 0.85}
    - {item: item 003, to: item 001, at_least: 0.7, at_most: 0.85}
  hold: [item 008]
  max_changes: 40
  min_change: 0.02
  min_periods_between_changes: 4
