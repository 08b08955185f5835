# A clearance season: stock is bought once, and must sell by a date.
# pricelearn run examples/clearance.yaml --out clearance
simulate:
  source: clearance
  rows: 12000
columns:
  sell_by: sell_by                # the date of each style's last week
  salvage: salvage                # what a unit left after that brings
policy:
  markdowns_only: true            # a price never goes back up
