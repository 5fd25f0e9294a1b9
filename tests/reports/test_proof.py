"""A report rests only on what is intact, and can be checked with no store: by us, and by poppler and openssl."""

import base64
import contextlib
import json
import subprocess
import time

import pytest

from furnaced.records import keys
from furnaced.records.opening import open_store
from furnaced.records.retention import Retention, prune
from furnaced.records.samples import Samples
from furnaced.reports.signing import read_signed, signed
from tests.jobs.test_survey import edited
from tests.records.make_fixture import SITE
from tests.support.cli import answer, invoke, refusal
from tests.support.files import write_site
from tests.support.logs import soak, write_log
from tests.support.page import certificate
from tests.support.processes import pdf_text, program
from tests.support.stores import VERSIONS, compact, forging, unpacked


class Gateway:
    def __init__(self, folder, version=VERSIONS[-1], changes=None):
        self.store, self.site = unpacked(folder, version)[0], write_site(folder, SITE | (changes or {}))
        self.pdf, self.key = folder / "report.pdf", folder / "key.pem"
        self.key.write_text(invoke("records", "key", self.site).stdout)

    def seq(self, kind):
        return answer("records", "list", self.site, "--kind", kind)["records"][-1]["seq"]

    def report(self, kind):
        assert answer("records", "report", self.site, self.seq(kind), self.pdf)["signed"]
        return self.pdf

    def refusal(self, kind):
        return refusal("records", "report", self.site, self.seq(kind), self.pdf)


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path)


def run(name, *arguments, **options):
    return subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("kind", "verdict"), [("tus", "pass"), ("sat", "pass"), ("run", "completed")])
def test_a_report_is_checked_and_judged_again_with_no_store(tmp_path, version, kind, verdict):
    gateway = Gateway(tmp_path, version)
    pdf = gateway.report(kind)
    gateway.store.unlink()
    said = run("pdfsig", "-nocert", pdf)
    assert ("Signature is Valid" in said, "Total document signed" in said) == (True, True)
    found = answer("verify", pdf, "--key", gateway.key)
    assert (found["exit"], found["signer"], found["verdict"], found["problems"]) == (0, "gw", verdict, [])
    run("pdfdetach", "-saveall", pdf, cwd=tmp_path)
    assert "control" in (tmp_path / "readings.csv").read_text()
    assert kind == "run" or json.loads((tmp_path / "rules.json").read_text())["limits"]


def test_a_failure_that_is_entered_gets_a_signed_report_and_is_still_a_failure(tmp_path):
    site, log = write_site(tmp_path), write_log(tmp_path, *edited(soak(offsets=[0, 1]), 50, 0, 489.5))
    commands = {"fail": ["tus", log, "--setpoint", 500], "pass": ["sat", "--process", 495, "--test", 494.5]}
    for verdict, command in commands.items():
        invoke(*command, "--site", site, "--record", "--technician", "Anyone", "--report", tmp_path / "r.pdf")
        found = answer("verify", tmp_path / "r.pdf")
        assert (found["ok"], found["verdict"]) == (True, verdict)
        assert "name not checked" in pdf_text(tmp_path / "r.pdf")
    invoke(*commands["pass"], "--site", site, "--report", tmp_path / "r.pdf")
    assert answer("verify", tmp_path / "r.pdf")["problems"] == [
        "it is not signed, so nothing shows that it is as it was made"
    ]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda pdf: pdf.replace(b"/Title (", b"/Title (x", 1),
        lambda pdf: pdf[:3000] + bytes([pdf[3000] ^ 1]) + pdf[3001:],
        lambda pdf: pdf[: len(pdf) // 2],
        lambda pdf: pdf + b"% a note\n",
        lambda pdf: signed(pdf, {"other.csv": b"1"}, None),
        lambda pdf: b"%PDF-1.4\n",
    ],
)
def test_a_report_that_was_changed_fails(gateway, spoil):
    pdf = gateway.report("sat")
    pdf.write_bytes(spoil(pdf.read_bytes()))
    found = answer("verify", pdf)
    assert (found["exit"], found["ok"], found["verdict"]) == (1, False, None)


def test_a_forger_with_a_key_is_caught_by_the_readings_or_by_the_gateways_certificate(gateway, tmp_path):
    files = read_signed(gateway.report("tus").read_bytes()).attachments
    invoke("sat", "--process", 1, "--test", 1, "--limit", 1, "--report", blank := tmp_path / "blank.pdf")
    key, record = keys.own_key(tmp_path / "forger", "gw"), json.loads(files["record.json"])
    record["result"]["max"] -= 1

    def problems(changes, *options):
        gateway.pdf.write_bytes(signed(blank.read_bytes(), files | changes, key))
        return " ".join(answer("verify", gateway.pdf, *options)["problems"])

    assert "not signed with the key" in problems({}, "--key", gateway.key)
    assert "differs in max" in problems({"record.json": compact(record).encode()})
    assert "readings.csv" in problems({"readings.csv": files["readings.csv"].replace(b"300", b"299")})
    assert "not those" in problems({"readings-exact.json": b"[]"})


def test_the_sites_certificate_signs_and_its_mistakes_are_named(tmp_path):
    run(
        "openssl",
        *["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=Plant", "-keyout", "s.key", "-out", "s.pem"],
        cwd=tmp_path,
    )
    gateway = Gateway(tmp_path, changes={"records": {"cert_file": "s.pem", "key_file": "s.key"}})
    assert answer("verify", gateway.report("sat"), "--key", tmp_path / "s.pem")["signer"] == "Plant"
    assert "Signature is Valid" in run("pdfsig", "-nocert", gateway.pdf)
    certificate(tmp_path, "other")
    write_site(tmp_path, {"records": {"cert_file": "s.pem", "key_file": "other.key"}})
    assert "is not the key of the certificate" in gateway.refusal("sat")
    assert "is not the key of the certificate" in invoke("check", gateway.site).output
    assert "is not the key of the certificate" in refusal("records", "export", gateway.site, "--json")


@pytest.mark.parametrize(
    "options", [["--json"], ["--json", "--samples"], ["--json", "--kind", "mode"], [], ["--samples"]]
)
def test_an_export_is_signed(gateway, tmp_path, options):
    invoke("records", "export", gateway.site, *options, "-o", path := tmp_path / "export")
    assert answer("verify", path, "--key", gateway.key)["ok"]
    data = path.read_bytes()
    signature = (
        json.loads(data)["signature"] if "--json" in options else json.loads((tmp_path / "export.sig").read_text())
    )
    (tmp_path / "signed").write_bytes(data.rpartition(b',\n"signature"')[0] or data)
    (tmp_path / "value").write_bytes(base64.b64decode(signature["value"]))
    (tmp_path / "public").write_text(run("openssl", "x509", "-pubkey", "-noout", "-in", gateway.key))
    assert "Verified OK" in run(
        "openssl", *["dgst", "-sha256", "-verify", "public", "-signature", "value", "signed"], cwd=tmp_path
    )
    lines = data.split(b"\n")
    path.write_bytes(b"\n".join([*lines[:2], *lines[3:]]))
    assert answer("verify", path)["exit"] == 1


def test_flattened_samples_get_no_report(gateway):
    with contextlib.closing(open_store(gateway.store, write=True)) as store:
        block = list(store.blocks())[-4]
        flat = Samples(
            block.samples.utc, block.samples.span, *[block.samples.mean * 0 + 300] * 3, block.samples.quality
        )
        store.db.execute("UPDATE samples SET data = ? WHERE seq = ?", (flat.encode(), block.link.seq))
    assert "samples of record" in gateway.refusal("run")


def test_an_approval_that_is_not_in_the_chain_gets_no_report(gateway):
    with forging(gateway.store) as forger:
        forger.append(kind="approval", of=forger.last("tus")["hash"], by="quality", text="")
        forger.append(kind="checkpoint")
        forger.db.execute("UPDATE records SET body = replace(body, 'quality', 'the auditor') WHERE kind = 'approval'")
    assert "has been altered" in gateway.refusal("tus")


def test_a_runs_report_says_what_retention_took(gateway):
    assert "not whole" not in pdf_text(gateway.report("run"))
    with contextlib.closing(open_store(gateway.store, write=True)) as store, store.transaction():
        while prune(store, Retention(1e9, 1e9, 1000), time.time(), False):
            pass
        store.append(
            {
                "time": "2027",
                "kind": "config",
                "furnace": None,
                "corrections": {},
                "tuned": {},
                "settings": {"records": {"keep": 1e9, "keep_tests": 1e9, "max_size": 1}},
            }
        )
    text = pdf_text(gateway.report("run"))
    assert "Retention has removed some or all of this run's samples" in text
    assert ("The store no longer holds them." in text, "No command, alarm or trip" in text) == (True, False)


async def test_a_runs_report_says_what_a_power_cut_took(live):
    policy = {"furnaces.oven.resume": {"max_outage": "60s", "max_drop": 80}}
    await (await live.start(policy)).do("program", name="age")
    await live.run(200)
    await live.lose_power(40)
    await (await live.start(policy)).run(1)
    await live.until(lambda: live.controller.mode == "off")
    invoke("records", "report", live.config, (await live.records("run"))[0]["seq"], live.folder / "r.pdf")
    assert "The gateway lost power or was killed: nothing from" in pdf_text(live.folder / "r.pdf")
