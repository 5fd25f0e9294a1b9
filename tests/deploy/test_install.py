import os
import re
import shutil
import subprocess
import sysconfig

import pytest

from tests.support.cli import answer, invoke, refusal
from tests.support.files import ROOT
from tests.support.processes import program


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


@pytest.mark.timeout(400)
def test_install_upgrade_and_a_refused_upgrade(tmp_path):
    # The package itself is really built and installed. Its dependencies are borrowed, so that no network is needed.
    offline = {"PIP_NO_DEPS": "1", "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_IGNORE_INSTALLED": "1"}
    environment = os.environ | offline | {"PYTHONPATH": sysconfig.get_path("purelib")}
    root = tmp_path / "a root"
    site, current = root / "etc/furnaced/site.toml", root / "opt/furnaced/current"

    def install():
        return run(ROOT / "deploy/install.sh", root, env=environment)

    assert (first := install()).returncode == 0, first.stderr
    assert (root / "etc/furnaced/data").resolve() == root / "var/lib/furnaced"
    assert list(current.glob("lib/*/site-packages/furnaced/config/profiles/adam-4118.toml"))
    release, edited = current.resolve(), site.read_text().replace("line-1", "ours")
    site.write_text(edited)
    assert install().returncode == 0
    assert (site.read_text(), release.exists(), current.resolve() != release) == (edited, True, True)
    assert "is valid" in run(root / "usr/local/bin/furnaced", "check", site, env=environment).stdout

    release = current.resolve()
    site.write_text("[gateway]\n")
    assert (install().returncode, current.resolve(), len(list(release.parent.iterdir()))) == (1, release, 2)


def test_systemd_accepts_the_unit_and_the_manual_has_its_score(tmp_path):
    unit = tmp_path / "furnaced.service"
    text = (ROOT / "deploy/furnaced.service").read_text()
    unit.write_text(text.replace("/opt/furnaced/current/bin/furnaced", shutil.which("true")))
    verified = run(program("systemd-analyze"), "verify", unit)
    assert (verified.returncode, verified.stderr) == (0, "")
    report = run(program("systemd-analyze"), "security", "--offline=true", unit).stdout
    stated = re.search(r"exposure of (\d\.\d)", (ROOT / "docs/hardware.md").read_text())[1]
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) == pytest.approx(float(stated), abs=0.3)


@pytest.mark.parametrize("example", sorted(path.stem for path in (ROOT / "config").glob("*.toml")))
def test_init_writes_a_valid_site_and_never_overwrites(tmp_path, example):
    site = tmp_path / "site.toml"
    assert invoke("init", site, "--example", example).exit_code == 0
    assert answer("check", site)["ok"]
    assert "exists" in refusal("init", site)
