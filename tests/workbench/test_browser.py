"""A technician's afternoon at the workbench, in Chromium: from dropping a file to the PDF."""

import asyncio
import base64
import io
import re
import socket
import zipfile

import pytest
from playwright.async_api import expect

from furnaced.jobs.verify import verify_file
from furnaced.workbench.server import serve
from tests.support.cli import answer
from tests.support.files import ROOT
from tests.support.processes import pdf_text
from tests.support.screen import NASTY, open_screen

EXAMPLES = ROOT / "examples"
_DROP = """(files) => {
    const dataTransfer = new DataTransfer(), bytes = (data) => Uint8Array.from(atob(data), (c) => c.charCodeAt(0));
    for (const [name, data] of files) dataTransfer.items.add(new File([bytes(data)], name));
    document.querySelector("main").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
async def screen():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with serve(listener), open_screen("desk") as opened:
            await opened.page.goto(f"http://127.0.0.1:{listener.getsockname()[1]}/")
            await expect(opened.button("Choose a file")).to_be_visible()
            yield opened


async def drop(screen, files):
    await screen.page.evaluate(_DROP, [(name, base64.b64encode(data).decode()) for name, data in files.items()])


async def enter(screen, values):
    for label, value in values.items():
        field = screen.page.get_by_label(label, exact=True)
        await field.fill(value)
        await field.blur()


def example(name):
    return (EXAMPLES / name).read_bytes()


async def test_from_a_dropped_log_to_a_signed_report_and_the_next_visit(screen, tmp_path):
    page = screen.page
    await screen.look("welcome")
    await drop(screen, {"survey.csv": example("survey.csv")})
    await expect(page.get_by_label("Role of Control")).to_have_value("control")
    await expect(page.get_by_role("slider")).to_have_count(2)
    await screen.sees("Verdict", "Until then the hold is a guess")
    await screen.press("The setpoint is 495")
    await page.get_by_label("Class").select_option("1")
    await screen.sees("Verdict", re.compile("FAIL.*The best class that its readings meet is class 2"))
    await page.get_by_label("The sensors' certificate").set_input_files(EXAMPLES / "survey-certificate.csv")
    await screen.sees("Verdict", "say whether its figures are")
    await expect(page.get_by_label("Role of Control")).to_have_value("undecided")
    await page.get_by_label("Its figures are").select_option("errors")
    await screen.sees("Verdict", "to 497.81")

    await page.get_by_label("Role of TC8").select_option("left_out")
    await screen.sees("Verdict", "TC8 (°C) follows the furnace, and was left out")
    await page.get_by_label("Role of TC8").select_option("survey")
    await page.get_by_label("Class").select_option("2")
    await screen.sees("Verdict", re.compile("PASS.*Held 5\\d min"))
    end = await page.get_by_role("slider", name="End of the hold").bounding_box()
    await page.mouse.move(end["x"] + 14, end["y"] + 100)
    await page.mouse.down()
    await page.mouse.move(end["x"] - 250, end["y"] + 100, steps=3)
    await page.mouse.up()
    await screen.sees("Verdict", re.compile("INVALID.*of the 30 min needed"))
    await screen.press("Undo the ends")
    await screen.sees("Verdict", "PASS")
    await page.get_by_role("slider", name="End of the hold").press("ArrowLeft")
    await screen.sees("Curves", "You chose 2026-03-17 09:49:00")

    await screen.press("Corners in order, then the centre")
    await screen.press("centre, middle, half way up: TC9 (°C)")
    await screen.press("centre, front, top")
    await screen.sees("Verdict", "No sensor is at the centre")
    await screen.press("TC9 (°C)")
    await screen.press("centre, middle, half way up")
    await screen.sees("Verdict", "PASS")
    await screen.press("Close up on the band")
    await page.evaluate("scrollTo(0, 0)")
    await screen.look("survey")

    await screen.press("SATs")
    await screen.press("Add a SAT")
    await enter(screen, {"Sensor": "Control", "Process reading": "495,1", "Test reading": "494.4"})
    await screen.sees("SAT 1", "PASS: difference +0.70")
    await screen.look("sats")
    await screen.press("Equipment")
    await screen.press("Add an instrument")
    await enter(screen, {"Serial or lot": "A-2291", "Due": "2026-03-16"})
    await expect(page.get_by_role("note")).to_have_text("Job: invalid")
    await enter(screen, {"Due": "2026-03-17"})
    await screen.look("equipment")
    await screen.press("Report")
    await enter(screen, {"Customer": NASTY, "Report number": "TUS/42", "Technician": "T. 1"})
    key = (await screen.download(screen.button("Make a key")))[1]
    await drop(screen, {"mine.pem": key})
    await expect(screen.button("Remove mine.pem")).to_be_visible()
    await screen.look("report")

    name, pdf = await screen.download(screen.button("Get the PDF"))
    (tmp_path / name).write_bytes(pdf)
    checked, text = await asyncio.to_thread(verify_file, tmp_path / name), " ".join(pdf_text(tmp_path / name).split())
    assert (name, checked.ok, checked.signer, checked.verdict) == ("TUS-42.pdf", True, "T. 1", "pass")
    chosen = ("End of the hold: 2026-03-17 09:49:00", "Positions: placed by hand", "survey-certificate.csv", "A-2291")
    assert [wanted for wanted in (*chosen, "Survey sensors: TC1", "onerror") if wanted not in text] == []

    saved = (await screen.download(screen.button("Save job")))[1]
    zipfile.ZipFile(io.BytesIO(saved)).extractall(tmp_path / "job")
    assert {path.name for path in (tmp_path / "job").iterdir()} == {"job.toml", "survey.csv", "survey-certificate.csv"}
    assert answer("tus", "--job", tmp_path / "job/job.toml")["verdict"] == "pass"

    await screen.press("Next visit")
    await screen.sees("Curves", "Drop this visit's log")
    await drop(screen, {"survey.csv": example("survey.csv").replace(b",494.", b",494.1")})
    await screen.sees("Verdict", "PASS")
    await screen.press("SATs")
    await enter(screen, {"Process reading": "495.6", "Test reading": "494.4"})
    await screen.press("Report")
    await screen.sees(
        "Since the last visit", re.compile(r"SAT of Controldifference, as left then and as found now\+0.70\+1.20")
    )


async def test_a_load_and_a_job_that_was_written_by_hand(screen):
    page = screen.page
    await drop(screen, {f"{NASTY}.csv": example("survey.csv")})
    await screen.press("It is a load")
    await page.get_by_label("In degrees").select_option("C")
    await enter(screen, {"Temperature": "495", "Tolerance, ±": "6", "Least time": "2h"})
    await screen.press("Use this specification")
    await screen.sees("Verdict", re.compile("FAIL.*held 5\\d min of 2 h"))
    await screen.look("load")

    names = ("job.toml", "survey.csv", "survey-certificate.csv", "survey-positions.csv")
    async with page.expect_event("dialog") as asked:
        page.once("dialog", lambda dialog: dialog.accept())
        await drop(screen, {name: example(name) for name in names})
    assert "has not been saved" in (await asked.value).message
    await screen.sees("Verdict", "survey-budget.toml: has not been given")
    await drop(screen, {"survey-budget.toml": example("survey-budget.toml")})
    await expect(page.get_by_role("note")).to_have_text("Job: pass")
    await page.reload()
    await screen.sees("Verdict", "from 492.41 to 497.81")


async def test_a_comma_that_may_mark_thousands_is_refused(screen):
    await screen.press("SATs only")
    await screen.press("Add a SAT")
    await screen.page.get_by_label("Class").select_option("2")
    await screen.page.get_by_label("Unit").select_option("F")
    names = {"Sensor": "Control", "Test sensor": "Probe", "Date": "2026-03-17"}
    await enter(screen, names | {"Process reading": "1,725", "Test reading": "1,700"})
    await expect(screen.page.locator("p.warn")).to_contain_text("1,725")
    await enter(screen, {"Process reading": "1725,0", "Test reading": "1700"})
    await screen.sees("SAT 1", "FAIL: difference +25.00")


async def test_keys_of_a_saved_job_that_overrule_a_field_are_shown(screen):
    job = 'log = "survey.csv"\nsetpoints = [495]\ntolerance = 1\nbelow = 6\nabove = 6\n'
    job += '[instruments.logger]\ncalibrated = 2026-03-01\ninterval = "3 months"\n'
    await drop(screen, {"survey.csv": example("survey.csv"), "job.toml": job.encode()})
    await expect(screen.page.get_by_label("But below, at most")).to_have_value("6")
    await screen.press("Equipment")
    await expect(screen.page.get_by_label("Or its interval")).to_have_value("3 months")
