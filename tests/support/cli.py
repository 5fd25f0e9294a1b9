"""Commands in this process, which is much quicker than starting each."""

import json

from click.testing import CliRunner

from furnaced.cli.main import furnaced


def invoke(*arguments):
    return CliRunner().invoke(furnaced, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code in (0, 1), result.stderr
    return json.loads(result.stdout) | {"exit": result.exit_code}


def refusal(*arguments):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, ""), result.output
    return result.stderr
