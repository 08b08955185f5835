"""The stages in order, for dvc.yaml and `pricelearn run` alike. Each loads, calls one step, and saves.

DVC starts a process for each, so a stage imports what is slow to load only when it runs.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from pricelearn.config.relative_prices import READ_WITH_THE_LOG
from pricelearn.errors import InputError
from pricelearn.files import remove, write_json
from pricelearn.project import paths as at
from pricelearn.project import spilling, stamps
from pricelearn.project.workspace import Workspace
from pricelearn.tables import write_table
from pricelearn.tables.formulas import unprotect

if TYPE_CHECKING:
    from pricelearn.demand.sharing import Estimates
    from pricelearn.project.segment_files import SegmentFiles


class Stage(NamedTuple):
    work: Callable[[Any], None]
    keys: list[str]  # of the stamp: settings, and hashes of what DVC cannot watch
    reads: list[str]
    writes: list[str]
    by_segment: bool  # whether `work` takes each segment's files, and not the workspace


STAGES: dict[str, Stage] = {}
_SEED, _FOLDS = "split.seed", "split.folds"
_RULES_READ = [f"policy.{key}" for key in ("one_price_per", *READ_WITH_THE_LOG)]
_FITTED = [at.INGESTED, at.SEGMENTS, at.IMPUTED, at.PROPENSITY, at.Q_MODEL]
_JUDGED = [at.EVALUATION, *at.ANSWERS.values()]
_ADVICE = [at.METRICS, at.DECISION, at.NEXT, at.FRONTIER, at.CHANGES]


def stage(keys: list[str], reads: list[str], writes: list[str], by_segment: bool = False) -> Callable:
    def enter(work: Callable[[Any], None]) -> Callable[[Any], None]:
        STAGES[work.__name__] = Stage(work, keys, reads, writes, by_segment)
        return work

    return enter


def between(first: str, last: str) -> list[str]:
    names = list(STAGES)
    return names[names.index(first) : names.index(last) + 1]


@stage(["simulate"], reads=[], writes=[at.SIMULATED])
def simulate(workspace: Workspace) -> None:
    from pricelearn.simulation.catalogue import generate

    generate(workspace.config.simulate, workspace.output(at.SIMULATED))


@stage(["log", "input", "columns", *_RULES_READ], reads=[], writes=[at.CLEAN, at.REJECTED, at.INGESTED])
def ingest(workspace: Workspace) -> None:
    account = spilling.clean_on_disk(workspace)
    write_json(workspace.output(at.INGESTED), account.model_dump(mode="json"))


@stage(["journal"], reads=[at.CLEAN], writes=[at.ENTRIES])
def journal(workspace: Workspace) -> None:
    """Later stages watch the entries of other logs, so that a run's own entry does not make them rerun."""
    day = spilling.last_day(workspace.input(at.CLEAN))
    others = set(workspace.journal.glob("*.parquet")) - set(workspace.journal.glob(f"{day}.*"))
    write_json(workspace.output(at.ENTRIES), {"sha256": stamps.digest(others)})


@stage(["split", "among_points"], reads=[at.CLEAN, at.INGESTED, at.ENTRIES], writes=[at.SEGMENTS])
def split(workspace: Workspace) -> None:
    from pricelearn import learning
    from pricelearn.project.segment_files import each_segment

    plan = learning.plan(workspace.account(), workspace.config)
    write_json(workspace.output(at.PLAN), plan.model_dump(mode="json"))
    pilots = each_segment(_split, workspace, STAGES["split"])
    for number, priors in learning.priors(plan, dict(enumerate(pilots))).items():
        encoder = f"{at.SEGMENTS}/{number:03d}.json"
        write_json(workspace.output(encoder), workspace.read(encoder) | {"priors": priors})


def _split(files: "SegmentFiles") -> "Estimates":
    from pricelearn import learning

    account, journal = files.workspace.account(), files.workspace.journal
    segment = learning.split(files.clean_rows(), files.number, account, files.config, journal)
    write_json(files.output(at.SEGMENTS, ".json"), segment.encoder.model_dump(mode="json"))
    files.write_rows(at.SEGMENTS, segment.table)
    return learning.pilot(segment, files.config) if files.items else {}


@stage(["demand", _SEED], reads=[at.SEGMENTS], writes=[at.DEMAND], by_segment=True)
def demand(files: "SegmentFiles") -> None:
    from pricelearn import learning

    files.write_demand(at.DEMAND, learning.fit_demand(files.segment, files.config))


@stage(["impute", _SEED], reads=[at.SEGMENTS, at.DEMAND], writes=[at.IMPUTED], by_segment=True)
def impute(files: "SegmentFiles") -> None:
    from pricelearn import learning

    imputed = learning.impute_lost(files.rows, files.demand.model, files.config)
    files.write_rows(at.IMPUTED, files.segment.table[["source_row"]].assign(**imputed._asdict()))


@stage(["propensity", _SEED, _FOLDS], reads=[at.SEGMENTS, at.DEMAND], writes=[at.PROPENSITY], by_segment=True)
def propensity(files: "SegmentFiles") -> None:
    from pricelearn import learning, storage

    model, found = learning.fit_pricing(files.segment, files.rows, files.config)
    storage.save(files.output(at.PROPENSITY), found, {"propensity": model})


@stage(
    ["q_model", _SEED, _FOLDS],
    reads=[at.SEGMENTS, at.DEMAND, at.IMPUTED],
    writes=[at.Q_MODEL],
    by_segment=True,
)
def q_model(files: "SegmentFiles") -> None:
    from pricelearn import learning, storage

    corrected, regression = learning.fit_q(files.segment, files.demand, files.imputed(), files.config)
    files.write_demand(at.Q_MODEL, corrected)
    storage.save(files.output(at.Q_MODEL), {}, {"regression": regression})


@stage(["policy", _SEED], reads=_FITTED, writes=[at.CANDIDATES], by_segment=True)
def policy(files: "SegmentFiles") -> None:
    from pricelearn import learning, storage

    settings = learning.guardrails_of(files.workspace.account(), files.config)
    candidates = learning.fit_policy(files.segment, files.fitted(settings), files.config)
    content = {"selection": candidates.selection, "guardrails": settings}
    storage.save(files.output(at.CANDIDATES), content, candidates.networks)


@stage(
    ["evaluate", "compare", _SEED, _FOLDS],
    reads=[*_FITTED, at.CANDIDATES],
    writes=[*_JUDGED, at.HOLDOUT, at.GAIN_PLOT, at.CALIBRATION_PLOT, at.REFITTED],
)
def evaluate(workspace: Workspace) -> None:
    from pricelearn import learning
    from pricelearn.project.segment_files import SegmentFiles, each_segment
    from pricelearn.statistics import added

    account, segments = workspace.account(), each_segment(SegmentFiles.finish, workspace, STAGES["evaluate"])
    refitted, evaluation, review, answers, _ = learning.conclude(segments, account, workspace.config)
    refitted.metrics.update(_truth(workspace) if account.source else {})
    refitted.save(workspace.output(at.REFITTED))
    record = {"evaluation": evaluation.model_dump(mode="json"), "chosen": evaluation.chosen}
    write_json(workspace.output(at.EVALUATION), record | {"review": review.model_dump(mode="json")})
    spilling.join_in_order(workspace.input(at.PRICES), account.facts["read"], workspace.output(at.HOLDOUT))
    for name, path in at.ANSWERS.items():
        write_table(workspace.output(path), [answers[name]])
    gains = [{"candidate": name, **found.gain._asdict()} for name, found in evaluation.candidates.items()]
    pd.DataFrame(gains).to_csv(workspace.output(at.GAIN_PLOT), index=False)
    calibration = added([part.scored.calibration for part in segments])
    calibration.sales_by_decile().to_csv(workspace.output(at.CALIBRATION_PLOT), index=False)


def _truth(workspace: Workspace) -> dict[str, Any]:
    from pricelearn.benchmark import true_metrics
    from pricelearn.logs.reading import open_log

    config, trusted = workspace.config, None
    if config.is_simulated:
        config, trusted = config.reading(workspace.input(at.SIMULATED)), config.simulate.source
    with suppress(InputError):  # the log may have gone or changed since `ingest` read it
        if (log := open_log(config)).fingerprint() == workspace.account().fingerprint:
            prices = pd.concat(map(pd.read_parquet, sorted(workspace.input(at.PRICES).iterdir())))
            return true_metrics(log, prices, trusted)
    return {}


@stage(
    ["input", "next", "experiment", _SEED],
    reads=[at.INGESTED, at.ENTRIES, at.SEGMENTS, at.EVALUATION, at.REFITTED],
    writes=[at.POLICY, at.SHEET, at.RULES, at.SIGNATURE, *_ADVICE],
)
def advise(workspace: Workspace) -> None:
    from pricelearn import learning
    from pricelearn.advice.hindsight import Review
    from pricelearn.advice.sheet import for_people
    from pricelearn.parallel import single_threaded
    from pricelearn.policy.saved import SavedPolicy
    from pricelearn.project.segment_files import SegmentFiles, each_segment
    from pricelearn.report.details import details
    from pricelearn.tracking.serving import signature

    policy, period, sheet, advice, journal = learning.advise(
        SavedPolicy.load(workspace.input(at.REFITTED)),
        workspace.evaluation(),
        Review.model_validate(workspace.read(at.EVALUATION)["review"]),
        each_segment(SegmentFiles.past, workspace, STAGES["advise"]),
        workspace.config,
        workspace.journal,
    )
    policy.save(workspace.output(at.POLICY))
    write_json(workspace.output(at.SIGNATURE), signature(policy))
    write_json(workspace.output(at.METRICS), policy.metrics)
    write_json(workspace.output(at.DECISION), advice.decision.model_dump(mode="json"))
    prices = for_people(sheet, period.rows, policy)
    write_table(workspace.output(at.NEXT), [prices[:0] if period.examples else prices])
    write_table(workspace.output(at.CHANGES), [advice.changes])
    write_table(workspace.output(at.FRONTIER), [advice.frontier])
    if journal and len(advice.entry):
        journal.write(advice.entry, workspace.output(at.JOURNAL))
    sheet = sheet.join(advice.changes[["new_price", "why", "expected_gain"]]).fillna({"why": ""})
    with single_threaded():
        sheet, rules = details(policy, period, sheet)
    absent = advice.changes.drop(sheet.index, errors="ignore")  # series with no row, whose tests end
    pd.concat([sheet, absent]).to_parquet(workspace.output(at.SHEET), index=False)
    write_json(workspace.output(at.RULES), rules.model_dump())


@stage(
    ["report_code"],
    reads=[at.INGESTED, *_JUDGED, at.POLICY, at.SHEET, at.RULES, at.DECISION, at.CHANGES, at.FRONTIER],
    writes=[at.REPORT],
)
def report(workspace: Workspace) -> None:
    from pricelearn.advice.decision import Decision
    from pricelearn.advice.rule_costs import RuleSummary
    from pricelearn.logs.coming import open_plan
    from pricelearn.policy.saved import load_shared
    from pricelearn.report.page import render

    evaluation, policy = workspace.evaluation(), load_shared(workspace.input(at.POLICY))
    decision = Decision.model_validate(workspace.read(at.DECISION))
    rules = RuleSummary.model_validate(workspace.read(at.RULES))
    sheet = pd.read_parquet(workspace.input(at.SHEET))
    answers = {name: _read_back(workspace.input(path)) for name, path in at.ANSWERS.items()}
    answers["frontier"] = pd.read_csv(workspace.input(at.FRONTIER))
    header = list(pd.read_csv(workspace.input(at.CHANGES), nrows=0))
    account = evaluation.accounted(workspace.account()).lines()
    page = render(
        evaluation, policy, decision, rules, sheet, answers, header, account, open_plan(workspace.config)
    )
    workspace.output(at.REPORT).write_text(page, encoding="utf-8")


def _read_back(path: Path) -> pd.DataFrame:
    """A table of reports/, with its names as the log has them."""
    names = ["segment", "item", "category", "currency"]
    table = pd.read_csv(path, dtype=dict.fromkeys(names, "str"), keep_default_na=False, na_values=[""])
    for name in table.filter(names):
        table[name] = unprotect(pa.array(table[name].tolist(), pa.string(), from_pandas=True)).to_pandas()
    return table


@stage(
    ["track", "report_code"],
    reads=[at.EVALUATION, at.POLICY, at.SIGNATURE, at.REPORT, *_ADVICE],
    writes=[at.TRACKED],
)
def track(workspace: Workspace) -> None:
    from pricelearn.evaluation.comparison import Standings
    from pricelearn.tracking.runs import log_run

    remove(workspace.root / at.TRACKED)  # it names the model of an earlier run
    standings = Standings.model_validate(workspace.read(at.EVALUATION)["evaluation"]).every()
    metrics, policy = workspace.read(at.METRICS), (workspace.input(at.POLICY), workspace.read(at.SIGNATURE))
    files = [workspace.input(name) for name in (at.REPORT, *_ADVICE)]
    logged = log_run(workspace.root, workspace.config, standings, metrics, policy, files)
    write_json(workspace.output(at.TRACKED), logged)
