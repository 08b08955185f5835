# Written by `make pipeline` from pipeline/pricelearn/stages/graph.py.
stages:
  simulate:
    cmd: pricelearn stage simulate params.yaml
    deps:
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/simulation
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/simulate.py
      - pipeline/pricelearn/stages/workspace.py
    params:
      - simulate
    outs:
      - data/simulated.parquet
  ingest:
    cmd: pricelearn stage ingest params.yaml
    deps:
      - ${input.path}
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/tables
    params:
      - input
      - columns
    outs:
      - data/clean.parquet
      - data/rejected.parquet
      - data/ingest.json
  split:
    cmd: pricelearn stage split params.yaml
    deps:
      - data/clean.parquet
      - data/ingest.json
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/split.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/tables
    params:
      - split
    outs:
      - data/segments
  demand:
    cmd: pricelearn stage demand params.yaml
    deps:
      - data/segments
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/storage.py
    params:
      - demand
      - split.seed
    outs:
      - models/demand
  impute:
    cmd: pricelearn stage impute params.yaml
    deps:
      - data/segments
      - models/demand
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/storage.py
    params:
      - impute
      - split.seed
    outs:
      - data/imputed
  propensity:
    cmd: pricelearn stage propensity params.yaml
    deps:
      - data/segments
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
    params:
      - propensity
      - split.seed
    outs:
      - models/propensity
  q_model:
    cmd: pricelearn stage q_model params.yaml
    deps:
      - data/segments
      - data/imputed
      - models/demand
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/storage.py
    params:
      - q_model
      - split.seed
    outs:
      - models/q_model
  policy:
    cmd: pricelearn stage policy params.yaml
    deps:
      - data/ingest.json
      - data/segments
      - data/imputed
      - models/demand
      - models/propensity
      - models/q_model
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/policy.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
    params:
      - policy
      - split.seed
    outs:
      - models/candidates
  evaluate:
    cmd: pricelearn stage evaluate params.yaml
    deps:
      - data/ingest.json
      - data/segments
      - data/imputed
      - models/demand
      - models/propensity
      - models/q_model
      - models/candidates
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/evaluation
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/evaluate.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/policy.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
    params:
      - evaluate
      - split.seed
    outs:
      - reports/evaluation.json
      - reports/holdout.parquet
      - reports/metrics.json
      - reports/plots/gain.csv
      - reports/plots/calibration.csv
  refit:
    cmd: pricelearn stage refit params.yaml
    deps:
      - data/ingest.json
      - data/segments
      - data/imputed
      - models/demand
      - models/propensity
      - models/q_model
      - models/candidates
      - reports/metrics.json
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/policy.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/refit.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
    params:
      - split.seed
    outs:
      - models/policy:
          persist: true
  recommend:
    cmd: pricelearn stage recommend params.yaml
    deps:
      - data/segments
      - models/policy
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/recommend.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
    outs:
      - reports/prices.csv
  report:
    cmd: pricelearn stage report params.yaml
    deps:
      - data/ingest.json
      - reports/evaluation.json
      - reports/metrics.json
      - reports/prices.csv
      - models/policy
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/evaluation
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/report
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/evaluate.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/policy.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/report.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
      - pipeline/pricelearn/wording.py
    outs:
      - reports/report.html
  track:
    cmd: pricelearn stage track params.yaml
    deps:
      - reports/evaluation.json
      - reports/metrics.json
      - models/policy
      - reports/report.html
      - pipeline/pricelearn/censoring
      - pipeline/pricelearn/config
      - pipeline/pricelearn/errors.py
      - pipeline/pricelearn/evaluation
      - pipeline/pricelearn/files.py
      - pipeline/pricelearn/logformat.py
      - pipeline/pricelearn/logs
      - pipeline/pricelearn/networks
      - pipeline/pricelearn/outcome
      - pipeline/pricelearn/parallel.py
      - pipeline/pricelearn/policy
      - pipeline/pricelearn/propensity
      - pipeline/pricelearn/stages/compute.py
      - pipeline/pricelearn/stages/demand.py
      - pipeline/pricelearn/stages/evaluate.py
      - pipeline/pricelearn/stages/graph.py
      - pipeline/pricelearn/stages/impute.py
      - pipeline/pricelearn/stages/ingest.py
      - pipeline/pricelearn/stages/policy.py
      - pipeline/pricelearn/stages/propensity.py
      - pipeline/pricelearn/stages/q_model.py
      - pipeline/pricelearn/stages/runner.py
      - pipeline/pricelearn/stages/segment.py
      - pipeline/pricelearn/stages/track.py
      - pipeline/pricelearn/stages/workspace.py
      - pipeline/pricelearn/statistics.py
      - pipeline/pricelearn/storage.py
      - pipeline/pricelearn/tables
      - pipeline/pricelearn/tracking
    params:
      - track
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
