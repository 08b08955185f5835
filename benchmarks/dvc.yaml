# The online learners: their regret, and what the offline learner makes of their logs.
# See docs/online-results.md.
stages:
  simulate:
    foreach: ${sources}
    do:
      wdir: ..
      cmd:
        - pricelearn simulate ${item} --rows ${simulate.rows} --seed ${simulate.seed}
          --out benchmarks/out/sources/${key}/log.parquet
        - pricelearn simulate ${item} --rows ${simulate.rows} --seed ${simulate.fresh_seed}
          --out benchmarks/out/sources/${key}/fresh.parquet
      deps:
        - pipeline/pricelearn/logformat.py
        - pipeline/pricelearn/simulation
      outs:
        - benchmarks/out/sources/${key}/log.parquet
        - benchmarks/out/sources/${key}/fresh.parquet

  learn:
    foreach: ${sources}
    do:
      wdir: ..
      cmd: python -m benchmarks.online.learn benchmarks/out/sources/${key}
      deps:
        - benchmarks/online/learn.py
        - benchmarks/out/sources/${key}/log.parquet
        - pipeline/pricelearn
      outs:
        - benchmarks/out/sources/${key}/policy
        - benchmarks/out/sources/${key}/metrics.json

  score:
    foreach: ${sources}
    do:
      wdir: ..
      cmd: python -m benchmarks.online.score benchmarks/out/sources/${key}
      deps:
        - benchmarks/online/score.py
        - benchmarks/out/sources/${key}/log.parquet
        - benchmarks/out/sources/${key}/fresh.parquet
        - benchmarks/out/sources/${key}/policy
        - benchmarks/out/sources/${key}/metrics.json
        - pipeline/pricelearn
      outs:
        - benchmarks/out/sources/${key}/score.json

  table:
    wdir: ..
    cmd: python -m benchmarks.online.table benchmarks/out
    deps:
      - benchmarks/online/output.py
      - benchmarks/online/table.py
      - benchmarks/out/sources
    outs:
      - benchmarks/out/table.md

  regret:
    foreach:
      allocation: online
      allocation_lead: online
      resolve: online
      two_sided: online
      random_instances: online
      upgrading: inventory
      dual_sourcing: inventory
      assortment: inventory
      assortment_lead: inventory
    do:
      wdir: ..
      cmd: python -m benchmarks.${item}.${key} --out benchmarks/out/studies/${key}
        --scheduler ${compute.scheduler} ${study}
      deps:
        - benchmarks/${item}/${key}.py
        - benchmarks/online/output.py
        - pipeline/pricelearn/simulation
      outs:
        - benchmarks/out/studies/${key}/regret.csv
        - benchmarks/out/studies/${key}/table.md

  warm_start:
    wdir: ..
    cmd: python -m benchmarks.online.warm_start --out benchmarks/out/studies/warm_start
      --scheduler ${compute.scheduler} ${study}
    deps:
      - benchmarks/online/output.py
      - benchmarks/online/warm_start.py
      - benchmarks/out/sources/resolve-known
      - benchmarks/out/sources/resolve-learning
      - benchmarks/out/sources/resolve-informed
      - pipeline/pricelearn
    outs:
      - benchmarks/out/studies/warm_start/regret.csv
      - benchmarks/out/studies/warm_start/table.md

  # The only stage that writes to MLflow, since two first uses of one SQLite file would race.
  track:
    wdir: ..
    cmd: python -m benchmarks.online.track benchmarks/out
    deps:
      - benchmarks/online/table.py
      - benchmarks/online/track.py
      - pipeline/pricelearn/tracking
      - benchmarks/out/sources
      - benchmarks/out/studies
      - benchmarks/out/table.md
    outs:
      - benchmarks/out/mlflow_run.json

plots:
  - out/studies/allocation/regret.csv: &regret
      template: benchmarks/online/regret.vl.json
      x: periods
      y: regret
  - out/studies/resolve/regret.csv: *regret
  - out/studies/two_sided/regret.csv: *regret
  - out/studies/random_instances/regret.csv: *regret
  - out/studies/upgrading/regret.csv: *regret
  - out/studies/dual_sourcing/regret.csv: *regret
  - out/studies/assortment/regret.csv: *regret
  - out/studies/warm_start/regret.csv: *regret
