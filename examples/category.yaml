# Items that compete, in a chain whose stores share a price, with revenue held at its logged level.
# pricelearn run examples/category.yaml --out category
simulate:
  source: category
  rows: 25000
columns:
  category: category              # items of one aisle compete in each store and week
policy:
  basket_change: free             # this market has no shoppers to lose
  max_drift: free
  one_price_per: [item, date]
  min_revenue: 1.0
