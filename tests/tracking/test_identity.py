"""What releases stored stays reachable: task keys, run params and columns.

`tests/reference/identity.json` is what `describe` gave under the release of format 1.1.
"""

import json

import pytest

from tests.support.identity import SPECS, describe
from tests.support.references import FOLDER

RELEASED = json.loads((FOLDER / "identity.json").read_text())


@pytest.mark.parametrize("name", SPECS)
def test_a_released_spec_keeps_its_keys_params_and_columns(name):
    assert describe(name) == RELEASED[name]
