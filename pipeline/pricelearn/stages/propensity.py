"""Fit the law of the logged prices, and test whether they vary enough to learn from."""

from pricelearn import storage
from pricelearn.config import Config
from pricelearn.networks.model import out_of_fold
from pricelearn.propensity.identification import Identification, identify
from pricelearn.propensity.models import PropensityModel, fit_propensity
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import PROPENSITY, Workspace


def run(config: Config, workspace: Workspace) -> None:
    each_segment(_fit, config, workspace)


def load_propensity(segment: Segment) -> tuple[PropensityModel, Identification]:
    stored = storage.Stored(segment.input(PROPENSITY))
    return stored.model("propensity", PropensityModel), Identification.model_validate(stored.content)


def _fit(segment: Segment) -> None:
    rows, settings = segment.learning_rows(), segment.config.propensity
    model = fit_propensity(rows, segment.encoder.sizes, settings, segment.members, segment.seed)
    found = identify(rows, out_of_fold(model, rows, PropensityModel.mean_ratio), segment.seed)
    storage.save(segment.output(PROPENSITY), found.model_dump(mode="json"), {"propensity": model})
