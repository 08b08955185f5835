"""Small files that stand for what DVC cannot watch: the installed code, and tables kept anywhere.

DVC takes no `~`, glob or `file://` URL as a dependency, and its temporary experiments have no ignored files.
"""

import hashlib
import os
from pathlib import Path

from pricelearn.config import Config
from pricelearn.config.relative_prices import READ_WITH_THE_LOG
from pricelearn.files import write_json
from pricelearn.logs.coming import open_coming
from pricelearn.logs.reading import open_log
from pricelearn.tables.opening import open_beside

CODE, LOG, NEXT = "data/stamps/code.json", "data/stamps/log.json", "data/stamps/next.json"
COMPARE = "data/stamps/compare.json"  # DVC would refuse a params.yaml without a section that it watches
JOURNAL = "data/stamps/journal.json"  # an experiment makes no entry, so the run after it must not be skipped


def write_stamps(config: Config, out: Path) -> None:
    log = open_log(config)
    beside = [open_beside(table, config.input).fingerprint() for table in config.input.side_tables]
    # DVC would also refuse an older params.yaml, which lacks these keys.
    rules = config.policy.model_dump(mode="json", include=set(READ_WITH_THE_LOG), exclude_none=True)
    write_json(out / LOG, {"sha256": log.fingerprint(), "beside": beside, "skipped": log.skipped} | rules)
    coming = open_coming(config)
    write_json(out / NEXT, {"sha256": coming and coming.fingerprint()})
    write_json(out / COMPARE, {"models": repr(config.compare.models), "use": config.compare.use})
    write_json(out / JOURNAL, {"experiment": "DVC_EXP_NAME" in os.environ})
    write_json(out / CODE, {"sha256": _code_digest()})


def _code_digest() -> str:
    """Of the files themselves, since two installs from git may share a version number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for file in sorted(package.rglob("*")):
        if file.suffix in (".py", ".html", ".css", ".js"):
            digest.update(file.relative_to(package).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()
