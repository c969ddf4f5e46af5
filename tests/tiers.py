"""Leaving some cases of a test to `make test-extended`."""

import pytest


def extended_except(cases, *quick):
    """For `parametrize`. A case that is a tuple holds several arguments."""
    assert all(case in cases for case in quick)
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=() if case in quick else pytest.mark.extended,
        )
        for case in cases
    ]
