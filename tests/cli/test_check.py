import json

import pytest

from tests.support.files import write_site
from tests.support.processes import furnaced


def test_a_valid_site_with_a_warning(tmp_path):
    result = furnaced("check", write_site(tmp_path, {"outputs.heater.watchdog": None}))
    assert result.returncode == 0
    assert result.stdout.endswith("is valid: 1 device, 3 sensors, 1 output, 1 furnace\n")
    assert "warning: outputs.heater.watchdog" in result.stderr


@pytest.mark.parametrize("command", ["check", "run", "off"])
def test_a_missing_file_is_one_line_and_exit_2(tmp_path, command):
    result = furnaced(command, tmp_path / "no.toml")
    assert (result.returncode, result.stderr) == (2, f"{tmp_path}/no.toml: cannot be read: No such file or directory\n")


def test_mistakes_as_json(tmp_path):
    result = furnaced("check", "--json", write_site(tmp_path, {"gateway.scn": "1s", "sensors.a.device": "x"}))
    assert result.returncode == 2
    assert [error["key"] for error in json.loads(result.stdout)["errors"]] == ["gateway.scn", "sensors.a.device"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"username": "u", "password_file": "absent"}, "absent: cannot be read"),
        ({"tls": True, "ca_file": "site.toml"}, "is not a PEM certificate"),
    ],
)
def test_the_files_that_a_site_names_are_checked_too(tmp_path, keys, message):
    result = furnaced("check", write_site(tmp_path, {"mqtt": {"host": "127.0.0.1"} | keys}))
    assert result.returncode == 2
    assert message in result.stderr
