# FreshRetailNet-50K, by Dingdong (arXiv:2505.16319): 4.5 million days of sales in 50,000 series.
# Download train.parquet from https://huggingface.co/datasets/Dingdong-Inc/FreshRetailNet-50K
# into data/raw/, then run: pricelearn run examples/freshretailnet.yaml --out freshretailnet
input:
  path: ../data/raw/train.parquet
columns:
  date: dt
  item: product_id
  location: store_id
  price: discount                 # the share of the full price that was charged
  sales: sale_amount
  stockout_hours: stock_hour6_22_cnt
  open_hours: 16                  # from 6:00 to 22:00
  features: [holiday_flag, activity_flag, precpt, avg_temperature, city_id]
  categorical: [city_id]
  reference_price: 1.0
  unit_cost: 0.3                  # an assumption: the data has no costs
  # segment: management_group_id  # a policy for each department, in less memory or on a cluster
