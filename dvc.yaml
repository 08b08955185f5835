# Written by `make pipeline` from pipeline/pricelearn/project/graph.py.
# Among a stage's deps, *name is the code that is marked &name here.
vars:
  - code:
      - &censoring pipeline/pricelearn/censoring
      - &config pipeline/pricelearn/config
      - &errors pipeline/pricelearn/errors.py
      - &evaluation pipeline/pricelearn/evaluation
      - &features pipeline/pricelearn/features
      - &files pipeline/pricelearn/files.py
      - &learning pipeline/pricelearn/learning.py
      - &logformat pipeline/pricelearn/logformat.py
      - &logs pipeline/pricelearn/logs
      - &networks pipeline/pricelearn/networks
      - &outcome pipeline/pricelearn/outcome
      - &parallel pipeline/pricelearn/parallel.py
      - &policy pipeline/pricelearn/policy
      - &pools pipeline/pricelearn/pools.py
      - &propensity pipeline/pricelearn/propensity
      - &report pipeline/pricelearn/report
      - &rivals pipeline/pricelearn/rivals
      - &simulation pipeline/pricelearn/simulation
      - &stages pipeline/pricelearn/stages
      - &statistics pipeline/pricelearn/statistics.py
      - &storage pipeline/pricelearn/storage.py
      - &tables pipeline/pricelearn/tables
      - &tracking pipeline/pricelearn/tracking
      - &upcoming pipeline/pricelearn/upcoming
      - &wording pipeline/pricelearn/wording.py
stages:
  simulate:
    cmd: pricelearn stage simulate params.yaml
    deps: [*config, *errors, *files, *logformat, *logs, *pools, *simulation, *stages, *tables]
    params: [simulate]
    outs: [data/simulated.parquet]
  ingest:
    cmd: pricelearn stage ingest params.yaml
    deps: ['${input.path}', *config, *errors, *files, *logformat, *logs, *pools, *stages, *tables]
    params: [input, columns, policy.one_price_per]
    outs: [data/clean.parquet, data/rejected.parquet, data/ingest.json]
  models:
    cmd: pricelearn stage split demand impute propensity q_model params.yaml
    deps: [data/clean.parquet, data/ingest.json, *censoring, *config, *errors, *evaluation, *features,
      *files, *learning, *logformat, *logs, *networks, *outcome, *parallel, *policy, *pools, *propensity,
      *rivals, *stages, *statistics, *storage, *tables, *wording]
    params: [split, demand, split.seed, impute, propensity, q_model]
    outs: [data/segments, models/demand, data/imputed, models/propensity, models/q_model]
  policy:
    cmd: pricelearn stage policy evaluate refit params.yaml
    deps: [data/ingest.json, data/segments, data/imputed, models/demand, models/propensity,
          models/q_model, *censoring, *config, *errors, *evaluation, *features, *files, *learning, *logformat,
      *logs, *networks, *outcome, *parallel, *policy, *pools, *propensity, *rivals, *stages, *statistics,
      *storage, *tables, *wording]
    params: [policy, split.seed, evaluate, compare]
    outs: [models/candidates, reports/evaluation.json, reports/metrics.json, reports/holdout.parquet,
      reports/parts.csv, data/parts.parquet, reports/plots/gain.csv, reports/plots/calibration.csv,
            models/policy: {persist: true}]
  report:
    cmd: pricelearn stage recommend report track params.yaml
    deps: [data/segments, data/parts.parquet, models/policy, data/ingest.json,
          reports/evaluation.json, reports/metrics.json, *censoring, *config, *errors, *evaluation, *features,
      *files, *learning, *logformat, *logs, *networks, *outcome, *parallel, *policy, *pools, *propensity,
      *report, *rivals, *stages, *statistics, *storage, *tables, *tracking, *upcoming, *wording]
    params: [input, track]
    outs: [reports/next.csv, reports/prices.csv, data/sheet.parquet, data/sheet.json,
          reports/report.html, reports/track.json]
metrics: [reports/metrics.json]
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
