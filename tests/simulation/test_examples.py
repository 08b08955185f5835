"""The examples on the pages about generated logs."""

import doctest
from pathlib import Path

import pytest

PAGES = ["markets.md", "online-learners.md", "pricing-learners.md", "inventory-learners.md", "assortment.md"]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page):
    failed, attempted = doctest.testfile(
        str(Path(__file__).parents[2] / "docs" / page), module_relative=False, encoding="utf-8"
    )
    assert attempted
    assert not failed
