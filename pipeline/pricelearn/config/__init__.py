"""One validated model of params.yaml."""

import difflib
import re
from collections.abc import Mapping
from itertools import filterfalse, groupby
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError, field_validator
from ruamel.yaml import YAML, YAMLError

from pricelearn.config.addresses import relocated
from pricelearn.config.compare import Compare
from pricelearn.config.data import Columns, Input
from pricelearn.config.method import (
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
_UNION_MEMBER = re.compile(r"(constrained-)?float|str|bool|[a-z-]+\[.*\]")  # as pydantic names one in a path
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
        by_key = groupby(error.errors(), _path)  # a union fails once for each of its members
        problems = dict.fromkeys(_explain(model, path, *found) for path, found in by_key)
        raise InputError(f"{origin}: " + "\n".join(problems)) from None


def _path(problem: Mapping[str, Any]) -> list[str]:
    names, unknown = list(map(str, problem["loc"])), problem["type"] == "extra_forbidden"
    return names if unknown else list(filterfalse(_UNION_MEMBER.fullmatch, names))


def _explain(model: type[BaseModel], path: list[str], *problems: Any) -> str:
    key, problem = ".".join(path), problems[0]
    message = ", or ".join(each["msg"].removeprefix("Value error, ") for each in problems)
    if not key or message.startswith("`policy."):  # it names its own keys
        return message
    if problem["type"] == "missing":
        return f"`{key}` is missing. Add it."
    if problem["type"] != "extra_forbidden":
        message = message.replace("or Input should be", "or")
        return f"`{key}` cannot be {problem['input']!r}: {message[0].lower()}{message[1:]}."
    known = model.model_fields
    for name in filterfalse(str.isdigit, path[:-1]):
        known = _fields(known[name].annotation)
    close = difflib.get_close_matches(path[-1], known, n=1)
    mend = f"Did you mean `{close[0]}`?" if close else f"Remove it, or use one of: {', '.join(known)}."
    return f"unknown key `{key}`. {mend}"


def _fields(annotation: Any) -> dict[str, Any]:
    """Of a section, which may be optional or in a list: then it is the annotation's first argument."""
    inner = get_args(annotation)
    return _fields(inner[0]) if inner else annotation.model_fields
