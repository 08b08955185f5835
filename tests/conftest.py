import os
import sys
from pathlib import Path

import pytest
from filelock import FileLock

# The tests run side by side, so each keeps to one core.
os.environ.update(OMP_NUM_THREADS="1", DVC_NO_ANALYTICS="1", MLFLOW_DISABLE_TELEMETRY="true")
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(autouse=True)
def no_store_is_left_chosen():
    """MLflow remembers its store for the whole process."""
    yield
    if mlflow := sys.modules.get("mlflow"):
        mlflow.set_tracking_uri(None)


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """A folder with log.parquet, params.yaml and out/, from one `pricelearn run`. No test changes it."""
    from support import SHOP, pricelearn, shop_log, write_config

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shop"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "out/reports/track.json").exists():
            folder.mkdir(exist_ok=True)
            shop_log().to_parquet(folder / "log.parquet")
            pricelearn("run", write_config(folder, **SHOP), "--out", folder / "out")
    return folder


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    import browser

    if not browser.CHROMIUM:
        pytest.skip("Chromium is not installed")
    with browser.chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    import browser

    if not browser.FIREFOX:
        pytest.skip("Firefox is not installed")
    with browser.firefox(tmp_path_factory.mktemp("profile")) as opened:
        yield opened
