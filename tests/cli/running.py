"""Running the command line in the test's own process."""

import json

from typer.testing import CliRunner

from mfhybrid.cli.app import app


def run(*args):
    return CliRunner().invoke(app, [str(arg) for arg in args], catch_exceptions=False)


def run_json(*args):
    result = run(*args, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)
