"""The examples on the pages about generated logs."""

import doctest
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from pricelearn.config import Simulate
from pricelearn.simulation.catalogue import SOURCES

PAGES = ["markets.md", "online-learners.md", "assortment.md"]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page):
    failed, attempted = doctest.testfile(
        str(Path(__file__).parents[2] / "docs" / page), module_relative=False, encoding="utf-8"
    )
    assert attempted
    assert not failed


def test_the_instance_in_the_docs_is_valid():
    page = (Path(__file__).parents[2] / "docs" / "online-learners.md").read_text(encoding="utf-8")
    settings = Simulate(**YAML().load(page.split("```yaml")[1].split("```")[0])["simulate"], rows=40)
    assert SOURCES[settings.source].generate(settings).table["item"].nunique() == 2
