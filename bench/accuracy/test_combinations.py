"""Every pair in the manual's table of what can be combined is planned, simulated and fitted."""

import pytest
from support import combinations


@pytest.mark.parametrize("name", combinations.ROWS)
def test_the_table_says_what_happens(name):
    found = {feature: combinations.cell(combinations.ROWS[name], feature) for feature in combinations.FEATURES}
    assert found == combinations.stated()[name]
