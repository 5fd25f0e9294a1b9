"""Loads a site file."""

from collections.abc import Iterator
from pathlib import Path

from furnaced.config.check_furnaces import check_furnaces
from furnaced.config.check_wiring import check_wiring
from furnaced.config.document import load_document
from furnaced.config.problems import Problem
from furnaced.config.site import DEFAULT_SCAN, Site
from furnaced.config.table import Table
from furnaced.metrology.units import Unit


def load_site(path: Path) -> tuple[Site, list[Problem]]:
    """The site and its warnings. Raises InputError with every mistake in the file."""
    return load_document(path, Site, _check)


def _check(site: Table) -> Iterator[Problem]:
    gateway = site.table("gateway")
    unit = Unit.F if gateway.text("unit") == "F" else Unit.C
    scan = gateway.seconds("scan") or DEFAULT_SCAN
    yield from _check_mqtt(site.table("mqtt"))
    yield from check_wiring(site, unit, scan)
    yield from check_furnaces(site, unit, scan)


def _check_mqtt(mqtt: Table) -> Iterator[Problem]:
    if "password_file" in mqtt:
        yield from mqtt.require("username", "with a password; add it")
    if "key_file" in mqtt:
        yield from mqtt.require("cert_file", "with a key_file; add it")
    if mqtt.data.get("tls") is not True and any(name in mqtt for name in ("ca_file", "cert_file", "key_file")):
        yield mqtt.problem("tls", "certificates are given but not used; set tls = true")
