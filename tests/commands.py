"""Running a command in this process."""

import pytest
from click.testing import CliRunner

from jaxmoea.cli import main, running


def run(*arguments, code=0):
    """Its output. The compile cache would stay on for all later tests, so it is left off."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "use_compile_cache", list)
        outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output
