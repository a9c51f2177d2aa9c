import re
from pathlib import Path

import openff_chargefit
from openff_chargefit import parts


def test_the_api_reference_lists_every_public_name():
    words = set(re.findall(r"\w+", (Path(__file__).parents[2] / "docs" / "api.md").read_text()))
    assert {*openff_chargefit.__all__, *parts.__all__} <= words
