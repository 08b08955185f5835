"""One validated model of params.yaml."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, field_validator
from ruamel.yaml import YAML, YAMLError

from pricelearn.config.addresses import relocated
from pricelearn.config.compare import Compare
from pricelearn.config.data import Columns, Input
from pricelearn.config.learning import (
    Compute,
    Demand,
    Evaluate,
    Impute,
    Policy,
    Propensity,
    QModel,
    Split,
    Track,
)
from pricelearn.config.section import Section
from pricelearn.config.simulate import Simulate
from pricelearn.errors import InputError
from pricelearn.files import located

FORMAT = 2
SIMULATED = "data/simulated.parquet"
Model = TypeVar("Model", bound=BaseModel)


class Config(Section):
    format: int = FORMAT
    simulate: Simulate = Simulate()
    input: Input = Input()
    columns: Columns = Columns()
    split: Split = Split()
    demand: Demand = Demand()
    impute: Impute = Impute()
    propensity: Propensity = Propensity()
    q_model: QModel = QModel()
    policy: Policy = Policy()
    evaluate: Evaluate = Evaluate()
    compare: Compare = Compare()
    track: Track = Track()
    compute: Compute = Compute()

    @field_validator("format")
    @classmethod
    def _readable(cls, value: int) -> int:
        if value > FORMAT:
            raise ValueError(f"this version reads formats up to {FORMAT}; upgrade pricelearn")
        return value

    @field_validator("demand", mode="before")
    @classmethod
    def _without_retired(cls, given: Any) -> Any:
        """Earlier releases wrote `hidden` into every project, though it had no effect."""
        if isinstance(given, Mapping):
            return {key: value for key, value in given.items() if key != "hidden"}
        return given

    @property
    def is_simulated(self) -> bool:
        """Whether the log is the one that the `simulate` stage writes."""
        path = self.input.path
        return "simulate" in self.model_fields_set and (path is None or Path(path).match(SIMULATED))

    def reading(self, log: Path) -> "Config":
        return self.model_copy(update={"input": self.input.model_copy(update={"path": str(log)})})


def load_config(path: Path) -> Config:
    """Read a YAML configuration, with the paths under `input` made relative to the file's folder."""
    content = read_yaml(path)
    if not isinstance(content, Mapping):
        raise InputError(f"{path} holds no settings. It needs at least `input: {{path: ...}}`.")
    config = validate(Config, {key: value for key, value in content.items() if value is not None}, str(path))
    folder = path.absolute().parent
    tables = config.input.moved(lambda address: relocated(address, lambda name: str(located(folder, name))))
    if config.format == 1 and not tables.encoding:  # it read Excel's Western CSV unasked
        tables = tables.model_copy(update={"encoding": "cp1252"})
    return config.model_copy(update={"input": tables})


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as stream:  # so that an error quotes no line, which may hold a secret
            return YAML(typ="safe").load(stream)
    except OSError as error:
        raise InputError(f"Cannot read the configuration {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:  # such as a 13th month
        raise InputError(f"{path} has a date or number that cannot be ({error}). Mend or quote it.") from None
    except YAMLError as error:
        raise InputError(f"{path} is not valid YAML. Mend the line named here:\n{error}") from None


def validate(model: type[Model], content: Any, origin: str) -> Model:
    """`content` as a `model`, or an InputError that names `origin` and each bad key."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(model, problem) for problem in error.errors())
        raise InputError(f"{origin}: " + "\n".join(problems)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    key = ".".join(map(str, problem["loc"]))
    message = problem["msg"].removeprefix("Value error, ")
    if not key or message.startswith("`policy."):  # it names its own keys
        return message
    if problem["type"] == "missing":
        return f"`{key}` is missing. Add it."
    if problem["type"] != "extra_forbidden":
        return f"`{key}` cannot be {problem['input']!r}: {message[0].lower()}{message[1:]}."
    section: Any = model
    for name in problem["loc"][:-1]:
        section = getattr(getattr(section, "model_fields", {}).get(name), "annotation", None)
    known = list(getattr(section, "model_fields", ()))
    close = difflib.get_close_matches(str(problem["loc"][-1]), known, n=1)
    mend = f"Did you mean `{close[0]}`?" if close else f"Remove it, or use one of: {', '.join(known)}."
    return f"unknown key `{key}`. {mend}"
