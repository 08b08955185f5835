# Written by `pricelearn pipeline`. The stage `stamp` takes the parameters from params.yaml.
stages:
  stamp:
    cmd: pricelearn stamp params.yaml
    outs:
      - data/stamp.json
    always_changed: true
  simulate:
    cmd: pricelearn stage simulate params.yaml
    params:
      - data/stamp.json: [simulate, code]
    deps: []
    outs:
      - data/simulated.parquet
  ingest:
    cmd: pricelearn stage ingest params.yaml
    params:
      - data/stamp.json: [log, input, columns, policy.one_price_per, policy.competitor,
              policy.size_ladder, policy.gaps, policy.hold, policy.price_endings, policy.scopes,
              code]
    deps:
      - data/simulated.parquet
    outs:
      - data/clean.parquet
      - data/rejected.parquet
      - data/ingest.json
  journal:
    cmd: pricelearn stage journal params.yaml
    params:
      - data/stamp.json: [journal, code]
    deps:
      - data/clean.parquet
    outs:
      - data/journal.json
  demand:
    cmd: pricelearn stage split demand params.yaml
    params:
      - data/stamp.json: [split, among_points, demand, split.seed, code]
    deps:
      - data/clean.parquet
      - data/ingest.json
      - data/journal.json
    outs:
      - data/segments
      - models/demand
  impute:
    cmd: pricelearn stage impute params.yaml
    params:
      - data/stamp.json: [impute, split.seed, code]
    deps:
      - data/segments
      - models/demand
    outs:
      - data/imputed
  propensity:
    cmd: pricelearn stage propensity params.yaml
    params:
      - data/stamp.json: [propensity, split.seed, split.folds, code]
    deps:
      - data/segments
      - models/demand
    outs:
      - models/propensity
  q_model:
    cmd: pricelearn stage q_model params.yaml
    params:
      - data/stamp.json: [q_model, split.seed, split.folds, code]
    deps:
      - data/segments
      - models/demand
      - data/imputed
    outs:
      - models/q_model
  policy:
    cmd: pricelearn stage policy params.yaml
    params:
      - data/stamp.json: [policy, split.seed, code]
    deps:
      - data/ingest.json
      - data/segments
      - data/imputed
      - models/propensity
      - models/q_model
    outs:
      - models/candidates
  evaluate:
    cmd: pricelearn stage evaluate params.yaml
    params:
      - data/stamp.json: [evaluate, compare, split.seed, split.folds, code]
    deps:
      - data/ingest.json
      - data/segments
      - data/imputed
      - models/propensity
      - models/q_model
      - models/candidates
    outs:
      - reports/evaluation.json
      - reports/elasticities.csv
      - reports/deals.csv
      - reports/deals_by_item.csv
      - reports/deals_by_depth.csv
      - reports/holdout.parquet
      - reports/plots/gain.csv
      - reports/plots/calibration.csv
      - models/refitted
  advise:
    cmd: pricelearn stage advise report params.yaml
    params:
      - data/stamp.json: [input, next, experiment, split.seed, report_code, code]
    deps:
      - data/ingest.json
      - data/journal.json
      - data/segments
      - reports/evaluation.json
      - models/refitted
      - reports/elasticities.csv
      - reports/deals.csv
      - reports/deals_by_item.csv
      - reports/deals_by_depth.csv
    outs:
      - models/policy:
          persist: true
      - data/sheet.parquet
      - data/rules.json
      - models/signature.json
      - reports/metrics.json
      - reports/decision.json
      - reports/next.csv
      - reports/frontier.csv
      - reports/changes.csv
      - reports/report.html
  track:
    cmd: pricelearn stage track params.yaml
    params:
      - data/stamp.json: [track, report_code, code]
    deps:
      - reports/evaluation.json
      - models/policy
      - models/signature.json
      - reports/report.html
      - reports/metrics.json
      - reports/decision.json
      - reports/next.csv
      - reports/frontier.csv
      - reports/changes.csv
    outs:
      - reports/track.json
metrics:
  - reports/metrics.json
plots:
  - reports/plots/gain.csv:
      template: bar_horizontal
      x: estimate
      y: candidate
      title: Gain per row
  - reports/plots/calibration.csv:
      template: linear
      x: expected
      y: sold
      title: Held-out sales
