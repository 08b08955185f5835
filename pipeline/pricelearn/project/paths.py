"""The files that stages hand each other, from the output folder."""

from pricelearn import config

STAMP, SIMULATED = "data/stamp.json", config.SIMULATED
CLEAN, REJECTED, INGESTED = "data/clean.parquet", "data/rejected.parquet", "data/ingest.json"
JOURNAL, ENTRIES = "journal", "data/journal.json"
SEGMENTS, PLAN, IMPUTED = "data/segments", "data/segments/plan.json", "data/imputed"
DEMAND, PROPENSITY, Q_MODEL = "models/demand", "models/propensity", "models/q_model"
CANDIDATES, REFITTED, POLICY = "models/candidates", "models/refitted", "models/policy"
METRICS, EVALUATION, HOLDOUT = "reports/metrics.json", "reports/evaluation.json", "reports/holdout.parquet"
GAIN_PLOT, CALIBRATION_PLOT = "reports/plots/gain.csv", "reports/plots/calibration.csv"
FRONTIER, REPORT, TRACKED = "reports/frontier.csv", "reports/report.html", "reports/track.json"
CHANGES, DECISION = "reports/changes.csv", "reports/decision.json"
NEXT, SHEET, RULES = "reports/next.csv", "data/sheet.parquet", "data/rules.json"
SIGNATURE = "models/signature.json"
PRICES = "held-out prices"  # of each segment, until they are joined
ANSWERS = {
    name: f"reports/{name}.csv" for name in ("elasticities", "deals", "deals_by_item", "deals_by_depth")
}
