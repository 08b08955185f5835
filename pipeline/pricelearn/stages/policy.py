"""Train the candidate policies, and choose one on validation rows."""

from dataclasses import replace

from pricelearn import storage
from pricelearn.config import Config, Policy, validate
from pricelearn.logs.occasions import Occasions
from pricelearn.policy.candidates import NETWORKS, Candidates, Selection, fit_candidates
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.stages.demand import load_demand
from pricelearn.stages.impute import load_imputed
from pricelearn.stages.ingest import Ingested
from pricelearn.stages.propensity import load_propensity
from pricelearn.stages.q_model import load_q_models
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import CANDIDATES, Workspace


def run(config: Config, workspace: Workspace) -> None:
    each_segment(_fit, config, workspace)


def load_candidates(segment: Segment) -> tuple[Pricer, Candidates]:
    """The cross-fitted pricer, which follows the chosen candidate, and all of them."""
    stored = storage.Stored(segment.input(CANDIDATES))
    networks = {name: stored.model(name, PolicyNetwork) for name in NETWORKS}
    candidates = Candidates(
        Selection.model_validate(stored.content["selection"]), networks, load_q_models(segment)[1]
    )
    pricer = assemble(segment, Guardrails.model_validate(stored.content["guardrails"]))
    return replace(pricer, network=candidates.chosen_network), candidates


def fit_guardrails(segment: Segment, rows: Occasions) -> Guardrails:
    """The user's settings, and for the rest those that a generated log states."""
    given = segment.config.policy.model_dump(exclude_none=True)
    stated = Ingested.load(segment.workspace).policy
    return Guardrails.fit(rows, validate(Policy, stated | given, "The log's metadata"))


def assemble(segment: Segment, guardrails: Guardrails) -> Pricer:
    propensity, found = load_propensity(segment)
    terms = Terms(encoder=segment.encoder, guardrails=guardrails, cause=found.cause, held=found.held)
    return Pricer(terms, load_demand(segment), propensity, load_q_models(segment)[0])


def _fit(segment: Segment) -> None:
    rows = segment.learning_rows()
    guardrails = fit_guardrails(segment, rows)
    profit = rows.logged_profit(load_imputed(segment, learning=True).lost)
    naive, spread = load_q_models(segment)[1], load_propensity(segment)[1].ratio_spread
    candidates = fit_candidates(assemble(segment, guardrails), naive, rows, profit, spread, segment.seed)
    content = {
        "selection": candidates.selection.model_dump(),
        "guardrails": guardrails.model_dump(mode="json"),
    }
    storage.save(segment.output(CANDIDATES), content, candidates.networks)
