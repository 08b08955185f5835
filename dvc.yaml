# Written by `make pipeline` from pipeline/pricelearn/project/graph.py.
# Among a stage's deps, *name is the code that is marked &name here.
vars:
  - code:
      - &advice pipeline/pricelearn/advice
      - &censoring pipeline/pricelearn/censoring
      - &challengers pipeline/pricelearn/challengers
      - &checks pipeline/pricelearn/checks.py
      - &config pipeline/pricelearn/config
      - &demand pipeline/pricelearn/demand
      - &draw pipeline/pricelearn/draw.py
      - &errors pipeline/pricelearn/errors.py
      - &evaluation pipeline/pricelearn/evaluation
      - &experiments pipeline/pricelearn/experiments
      - &features pipeline/pricelearn/features
      - &files pipeline/pricelearn/files.py
      - &learning pipeline/pricelearn/learning.py
      - &legacy pipeline/pricelearn/legacy
      - &logformat pipeline/pricelearn/logformat.py
      - &logs pipeline/pricelearn/logs
      - &networks pipeline/pricelearn/networks
      - &parallel pipeline/pricelearn/parallel.py
      - &policy pipeline/pricelearn/policy
      - &pools pipeline/pricelearn/pools.py
      - &propensity pipeline/pricelearn/propensity
      - &questions pipeline/pricelearn/questions
      - &register pipeline/pricelearn/register.py
      - &report pipeline/pricelearn/report
      - &scaling pipeline/pricelearn/scaling.py
      - &simulation pipeline/pricelearn/simulation
      - &stages pipeline/pricelearn/stages
      - &statistics pipeline/pricelearn/statistics.py
      - &storage pipeline/pricelearn/storage.py
      - &tables pipeline/pricelearn/tables
      - &tracking pipeline/pricelearn/tracking
      - &valuation pipeline/pricelearn/valuation.py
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
    params: [input, columns, policy.one_price_per, policy.competitor, policy.size_ladder,
          policy.gaps, policy.hold, policy.price_endings]
    outs: [data/clean.parquet, data/rejected.parquet, data/ingest.json]
  models:
    cmd: pricelearn stage split demand impute propensity q_model params.yaml
    deps: [data/clean.parquet, data/ingest.json, *advice, *censoring, *challengers, *checks, *config,
      *demand, *draw, *errors, *evaluation, *experiments, *features, *files, *learning, *legacy, *logformat,
      *logs, *networks, *parallel, *policy, *pools, *propensity, *questions, *register, *scaling, *stages,
      *statistics, *storage, *tables, *valuation, *wording]
    params: [split, policy.price_points, demand, split.seed, impute, propensity, q_model]
    outs: [data/segments, models/demand, data/imputed, models/propensity, models/q_model]
  policy:
    cmd: pricelearn stage policy evaluate advise report track params.yaml
    deps: [data/ingest.json, data/segments, data/imputed, models/demand, models/propensity,
          models/q_model, *advice, *censoring, *challengers, *checks, *config, *demand, *draw, *errors,
      *evaluation, *experiments, *features, *files, *learning, *legacy, *logformat, *logs, *networks,
      *parallel, *policy, *pools, *propensity, *questions, *register, *report, *scaling, *stages, *statistics,
      *storage, *tables, *tracking, *valuation, *wording]
    params: [policy, split.seed, evaluate, compare, input, track]
    outs: [models/candidates, reports/evaluation.json, reports/holdout.parquet,
          reports/plots/gain.csv, reports/plots/calibration.csv, models/refitted,
          reports/elasticities.csv, reports/deals.csv, reports/deals_by_item.csv,
          reports/deals_by_depth.csv, models/policy: {persist: true}, reports/metrics.json,
          reports/decision.json, reports/next.csv, reports/frontier.csv, data/sheet.parquet,
          data/rules.json, reports/changes.csv, reports/report.html, reports/track.json]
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
