"""Models on disk: a JSON manifest and safetensors weights. Loading runs no code from either."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from pricelearn.errors import InputError
from pricelearn.files import atomic, write_json
from pricelearn.networks.members import Model

FORMAT = 4
MANIFEST = "manifest.json"


def save(folder: Path, content: Any, models: Mapping[str, Model | bytes | None]) -> None:
    """Replace what `folder` holds. The weights are named by their hash and the manifest is written last,
    so at every moment the folder holds either the old models or the new ones."""
    tensors = {}
    for name, model in models.items():
        if isinstance(model, bytes):
            tensors[name] = torch.frombuffer(bytearray(model), dtype=torch.uint8)
        elif isinstance(model, Model):
            tensors |= {f"{name}/{key}": value.contiguous() for key, value in model.state_dict().items()}
    weights = safetensors.torch.save(tensors)
    specs = {name: each.spec for name, each in models.items() if isinstance(each, Model)}
    body = {"content": content, "models": specs, "weights": hashlib.sha256(weights).hexdigest()}
    # As it will be read, for the checksum.
    body = json.loads(json.dumps(body, default=lambda part: part.model_dump(mode="json")))
    path = folder / _weights_name(body)
    with atomic(path) as scratch:
        scratch.write_bytes(weights)
    write_json(folder / MANIFEST, {"format": FORMAT, "checksum": _checksum(body), **body})
    for old in set(folder.glob("weights-*.safetensors")) - {path}:
        old.unlink()


class Stored:
    """What `save` wrote, checked against its hashes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / MANIFEST).is_file():
            raise InputError(f"{folder} has no {MANIFEST}. Give the models/policy folder of a finished run.")
        try:
            body = json.loads((folder / MANIFEST).read_bytes())
            version, checksum = body.pop("format"), body.pop("checksum", None)
            self.version, newer = version, version > FORMAT
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise self.damaged(f"{MANIFEST} is not a manifest") from None
        if newer:
            raise InputError(
                f"{folder} has format {version}, newer than this version's {FORMAT}. Upgrade pricelearn."
            )
        if checksum != _checksum(body):
            raise self.damaged(f"{MANIFEST} does not match its checksum")
        try:
            self.content, self._specs = body["content"], body["models"]
            weights = (folder / _weights_name(body)).read_bytes()
            if hashlib.sha256(weights).hexdigest() != body["weights"]:
                raise self.damaged("its weights do not match their hash")
            self._tensors = safetensors.torch.load(weights)
        except (OSError, KeyError, TypeError, safetensors.SafetensorError):
            raise self.damaged("its weights cannot be read") from None

    def model(self, name: str, kind: Any) -> Any:
        """The model saved under `name`, as the class `kind`; None if there is none."""
        if name not in self._specs:
            return None
        prefix = f"{name}/"
        state = {
            key.removeprefix(prefix): value for key, value in self._tensors.items() if key.startswith(prefix)
        }
        try:
            model = kind(kind.Spec.model_validate(self._specs[name]))
            model.load_state_dict(state)
        except (ValueError, RuntimeError, IndexError):
            raise self.damaged(f"the weights of `{name}` do not fit its description") from None
        if not all(torch.isfinite(value).all() for value in state.values()):
            raise self.damaged(f"the weights of `{name}` are not all numbers")
        return model.requires_grad_(False)

    def data(self, name: str) -> bytes | None:
        return self._tensors[name].numpy().tobytes() if name in self._tensors else None

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.folder} is damaged: {cause}. Copy it again, or run the pipeline again.")


def _checksum(body: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _weights_name(body: Mapping[str, Any]) -> str:
    return f"weights-{int(body['weights'][:16], 16):016x}.safetensors"
