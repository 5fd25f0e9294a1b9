"""What operators, technicians and quality do on the page, in Chromium."""

import csv
import io
import re
import subprocess
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from tests.support.device import until
from tests.support.page import PASSWORD
from tests.support.processes import program
from tests.support.screen import NASTY, SCREENS, open_screen
from tests.support.shop import AGE, PROGRAMS, Shop, shop_site

BERLIN = ZoneInfo("Europe/Berlin")
TWO = ["oven", "kiln"]
COUNT_BEEPS = "window.beeps = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => beeps++"


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.setattr("furnaced.daemon.web.feed._EVERY_S", 0.25)
    monkeypatch.setattr("furnaced.daemon.publisher._REFRESH_S", 0.2)
    return Shop(tmp_path)


async def sign_in(screen, name, password=PASSWORD):
    await screen.page.get_by_label("Name").fill(name)
    await screen.page.get_by_label("Password").fill(password)
    await screen.page.keyboard.press("Enter")
    if password == PASSWORD:
        await expect(screen.button(f"Sign out {name}")).to_be_visible()


async def visit(screen, shop, user=None, place=""):
    await screen.page.goto(shop.url + place)
    if user:
        await screen.press("Sign in")
        await sign_in(screen, user)


async def stop_stands_alone(screen):
    """It is on the screen, nothing covers it, and no other control is within 16 px of it."""
    nearest = await screen.button("Stop").evaluate(
        """(stop) => {
        const own = stop.getBoundingClientRect(), { top } = document.querySelector("#stage").getBoundingClientRect();
        if (document.elementFromPoint(own.x + own.width / 2, own.y + own.height / 2) !== stop) return -1;
        const gaps = [...document.querySelectorAll("a, button")].filter((e) => e !== stop && !e.closest("[inert]"))
            .map((e) => [e.closest("main"), e.getBoundingClientRect()]).filter(([main, b]) => !main || b.top >= top)
            .map(([, b]) => Math.max(b.left - own.right, own.left - b.right, b.top - own.bottom, own.top - b.bottom));
        return Math.min(...gaps);
    }"""
    )
    assert nearest >= 16


def text_of(pdf):
    return subprocess.run([program("pdftotext"), "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()


@pytest.mark.parametrize("size", SCREENS)
async def test_an_operator_runs_a_load(shop, size):
    async with shop.open(shop_site(TWO)), open_screen(size) as screen:
        page, dialog = screen.page, screen.dialog
        await page.add_init_script(COUNT_BEEPS)
        await visit(screen, shop, "operator")

        # Three taps, and a barcode reader.
        await screen.tap(page.get_by_role("link").filter(has_text="oven"))
        await screen.sees("Start a load", "Not for this furnace: harden")
        await screen.look("idle")
        await screen.press("age")
        await expect(dialog).to_contain_text(re.compile(r"Ends .*\d\d:\d\d, in 3 h 5 min"))
        await page.keyboard.type("wrong\nWO-1042\n")
        shop.reload(shop_site(TWO, programs=PROGRAMS | {"age": {"segments": [AGE[0], {"soak": "3h", "band": 5}]}}))
        await expect(dialog).to_contain_text(re.compile("in 3 h 5 min.*has just been changed.*Soak for 3 h"))
        assert shop.furnace().controller.mode == "off"
        await screen.look("start")
        await stop_stands_alone(screen)
        await screen.confirm("Start")
        await screen.sees("Load", "Load WO-1042 (age)")
        await shop.hurry(lambda: shop.furnace().controller.run.progress.elapsed > 300)
        await screen.sees("Load", re.compile(r"Soak.*Verdict so far: no fault; soaked \d+ min of 3 h"))
        end = shop.clock.utc() + shop.furnace().controller.run.remaining()
        clocks = "|".join(f"{datetime.fromtimestamp(end + slack, BERLIN):%H:%M}" for slack in (-2, 2))
        await screen.sees("Load", re.compile(rf"Ends (\w+ )?({clocks})"))
        await screen.look("running")

        await screen.press("Pause")
        await screen.sees("Load", re.compile("Paused.*Ends after"))
        await screen.press("Resume")
        await screen.follow("Control")
        await screen.press("Set")
        await expect(dialog).to_contain_text("This ends load WO-1042 (age), which is running")
        await screen.look("set")
        await screen.press("Stop")
        await screen.sees("Load", "was stopped in segment 2")
        assert shop.power() == 0
        await screen.look("stopped")
        await screen.press("Continue")
        await screen.confirm("Continue")
        await until(lambda: shop.power() > 0)

        # Another furnace's trip shows here, and sounds until it is silenced.
        await shop.tell("kiln", "setpoint", value=200)
        shop.fault("open:kiln rear")
        await screen.sees("Alarms", re.compile(r"\d\d:\d\d kiln: tripped: control sensor kiln rear is open"))
        await page.wait_for_function("() => beeps > 0")
        await stop_stands_alone(screen)
        await screen.press("Silence")
        await expect(screen.button("Silence")).to_have_count(0)
        await screen.tap(screen.panel("Alarms").get_by_role("link"))
        await screen.sees("Past alarms and trips", "Trip: control sensor kiln rear is open")
        await screen.look("alarms")
        await screen.follow("Go to kiln")
        await screen.sees("Trip", re.compile(r"Tripped at \d\d:\d\d.*Check the sensor, its plug"))
        await screen.look("tripped")
        await screen.press("Reset")
        await expect(page.get_by_role("status")).to_contain_text("cannot reset yet")

        await page.goto(f"{shop.url}/#/oven/trend")
        await screen.press("Survey sensors")
        await expect(screen.button("tc9")).to_contain_text(re.compile(r"tc9 \d+\.\d"))
        await screen.look("trend")
        await page.goto(f"{shop.url}/#history")
        await screen.sees("History", "Load WO-1042, age (stopped)")
        await screen.look("history")


async def test_a_command_warns_that_it_ends_a_program_that_waits_to_resume(shop):
    async with shop.open(shop_site(TWO)), open_screen("panel") as screen:
        await visit(screen, shop, "operator", "/#/oven/control")
        await screen.press("Set")
        await expect(screen.dialog).to_contain_text("This ends nothing.")
        shop.furnace().alarms.set("resuming", "age will start again by itself", shop.clock.utc())
        await expect(screen.dialog).to_contain_text("This ends the program that waits to start again.")


async def test_a_typed_comma_is_a_decimal_mark_and_never_dropped(shop):
    async with shop.open(shop_site(TWO)), open_screen("panel") as screen:
        await visit(screen, shop, "operator", "/#/oven/control")
        await screen.press("Set")
        field = screen.dialog.get_by_role("spinbutton")
        await field.press_sequentially("1,200")
        assert "thousands" in await field.evaluate("(input) => input.validationMessage")
        await field.clear()
        await field.press_sequentially("49,5")
        await field.press("Enter")
        await expect(screen.dialog).to_have_count(0)
        assert shop.furnace().controller.setpoint == 49.5


async def test_a_trend_is_zoomed_by_touch_noted_and_exported(shop):
    async with shop.open(shop_site(TWO)), open_screen("panel") as screen:
        page, chart = screen.page, screen.page.locator(".chart")
        await shop.tell("oven", "setpoint", value=300)
        await shop.hurry(lambda: shop.field.elapsed > 600)
        await visit(screen, shop, "operator", "/#/oven/trend")
        await page.get_by_label("Range").select_option("15 min")

        async def stretch():
            return [float(await chart.get_attribute(f"data-{end}")) for end in ("from", "to")]

        box, device = await chart.bounding_box(), await page.context.new_cdp_session(page)
        for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 120), ("touchEnd", 0)):
            fingers = [{"x": 560 + side * apart, "y": box["y"] + 60, "id": side + 1} for side in (-1, 1) if apart]
            await device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        since, to = await stretch()
        assert (to - since, to < shop.clock.utc() - 60) == (pytest.approx(225, abs=2), True)

        await screen.press("Add a note")
        await screen.dialog.get_by_label("Note", exact=True).fill(NASTY)
        await screen.confirm("Add")
        await screen.sees("Trend", f"operator: {NASTY}")
        (note,) = await shop.records("note")
        assert since < datetime.fromisoformat(note["at"]).timestamp() < to
        await page.get_by_label("Add a sensor").select_option("kiln rear")
        await expect(screen.button("kiln rear")).to_contain_text(re.compile(r"2\d\.\d"))
        await screen.look("zoomed")

        name, data = await screen.download(page.get_by_role("link", name="CSV"))
        rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))
        first = datetime.fromisoformat(rows[0]["Time"])
        assert (name[:11], first.utcoffset()) == ("trend-oven-", first.astimezone(BERLIN).utcoffset())
        assert (first.timestamp(), len(rows)) == (pytest.approx(since, abs=12), pytest.approx(22.5, abs=1))
        figures = [float(rows[-1][key]) for key in ("setpoint (°C)", "oven rear (°C)", "kiln rear (°C)")]
        assert (figures, 0 < float(rows[-1]["rear power (%)"]) < 100) == (pytest.approx([300, 300, 25], abs=9), True)

        await page.get_by_label("Day").fill("2024-10-27")
        assert (await stretch())[0] == datetime(2024, 10, 27, tzinfo=BERLIN).timestamp()

        # The tap after a flick must not be lost, since it may be on Stop.
        began = datetime.now(BERLIN).timestamp()
        for step, kind in enumerate(("touchStart", *["touchMove"] * 4, "touchEnd")):
            finger = [] if kind == "touchEnd" else [{"x": 480 + 60 * step, "y": box["y"] + 60}]
            touch = {"type": kind, "touchPoints": finger, "timestamp": began + 0.016 * step}
            await device.send("Input.dispatchTouchEvent", touch)
        await screen.press("Now")
        await expect(screen.button("Now")).to_have_attribute("aria-pressed", "true")


async def test_a_technician_tests_and_quality_reviews(shop):
    async with shop.open(shop_site(TWO)), open_screen("desk") as screen:
        page, tests = screen.page, shop.furnace().tests
        shop.fault(*(f"open:tc{n}" for n in range(1, 10)))
        await visit(screen, shop, place="/#/oven/control")
        await expect(screen.panel("Sensors").get_by_text("not in use")).to_have_count(9)
        assert await page.locator(".bad").count() == 0
        shop.fault()

        await screen.follow("Pyrometry")
        await screen.sees("Uniformity survey", "9 of its 9 sensors are plugged in")
        await screen.press("Start survey")
        await sign_in(screen, "technician", "a guess")
        await expect(screen.dialog).to_contain_text("is wrong")
        await sign_in(screen, "technician")
        await page.get_by_label("Survey at").fill("900")
        await screen.press("Start", screen.dialog)
        await expect(screen.dialog).to_contain_text("above max_temperature")
        await page.get_by_label("Survey at").fill("300")
        await screen.confirm("Start")
        await shop.tell("kiln", "program", name="flash", load_id="Öl/7 =1", customer="Acme")
        await shop.hurry(lambda: tests.survey.done and shop.furnace("kiln").production.finished)
        await screen.sees("Uniformity survey", "PASS")
        await screen.press("Start SAT")
        await expect(page.get_by_label("Against")).to_have_value("probe")
        await screen.confirm("Start")
        await shop.hurry(lambda: tests.accuracy_test.done)
        await screen.sees("System accuracy test", re.compile("PASS.*Difference"))
        await screen.look("pyrometry")
        await screen.follow("Uncertainty")
        await screen.sees("Uncertainty budget", "wire")
        await screen.look("uncertainty")

        await page.goto(f"{shop.url}/#/kiln/control")
        await screen.press("Autotune")
        await page.get_by_label("Tune at").fill("300")
        await screen.confirm("Autotune")
        await screen.sees("Control", re.compile("Autotune at 300 °C, .* so far. [A-Z]"))
        await shop.hurry(lambda: shop.furnace("kiln").controller.mode != "tuning")
        await screen.sees("Control", re.compile("These gains are in use.*kp.*front"))
        await screen.look("tuned")

        await screen.press("Sign out technician")
        await visit(screen, shop, "quality", "/#approvals")
        queue = screen.panel("Awaiting approval").get_by_role("listitem")
        await expect(queue).to_have_count(3)
        await screen.look("approvals")
        await screen.press("Approve", queue.filter(has_text="Öl/7"))
        await screen.confirm("Approve")
        await screen.press("Reject", queue.filter(has_text="TUS at 300"))
        await page.get_by_label("Reason").fill("tc4 hung outside the work zone")
        await screen.confirm("Reject")
        await expect(queue).to_have_count(1)
        await until(lambda: "quality rejected it" in str(tests.standing.summary().reasons))

        await screen.follow("History")
        found, day = screen.panel("History").get_by_role("listitem"), datetime.fromtimestamp(shop.clock.utc(), BERLIN)
        await page.get_by_label("Verdict").select_option("rejected")
        await expect(found).to_have_count(1)
        report = text_of((await screen.download(found.get_by_role("link", name="PDF")))[1])
        shown = re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d", await found.inner_text())[0]
        assert (report.index("REJECTED") < report.index("PASS"), f"made {shown}" in report) == (True, True)
        await page.get_by_label("Verdict").select_option("pass")
        await page.get_by_label("Search").fill("öL acme")
        await expect(found).to_have_text([re.compile("Load Öl/7 =1, flash pass.*approved by quality")])
        name, readings = await screen.download(found.get_by_role("link", name="Readings"))
        assert (
            re.fullmatch(r"load-Öl-7-1-kiln-[\d-]{10}-record-\d+\.csv", name)[0],
            b"+0" in readings.splitlines()[1] and b"kiln rear" in readings,
        ) == (name, True)
        await page.get_by_label("From").fill(f"{day.year + 1}-01-01")
        await screen.sees("History", "Nothing is found")


async def test_twelve_furnaces_fit_and_it_shows_when_data_stop(shop):
    names = ["oven", NASTY, *(f"Hardening {n}" for n in range(3, 13))]
    async with shop.open(shop_site(names), with_users=False), open_screen("panel") as screen:
        page, tiles = screen.page, screen.page.locator(".tile")
        for name in names[:7]:
            await shop.tell(name, "program", name="age", load_id=f"WO-10{len(name)}{name[-1]}")
        await shop.tell(names[2], "pause")
        await shop.tell(names[7], "program", name="age", load_id="WO-1108", delay="8h")
        await shop.tell(names[8], "setpoint", value=100)
        await shop.hurry(lambda: shop.furnace(names[8]).controller.stable)
        shop.fault(f"open:{names[3]} rear")
        await visit(screen, shop)
        await expect(page.locator(".name")).to_have_text(names)
        await expect(tiles.nth(0)).to_contain_text(re.compile(r"°C(Ramp|Soak)WO-104n · age.*Ends .*\d\d:\d\d"))
        await expect(tiles.nth(2)).to_contain_text(re.compile("Paused.*Ends after"))
        await expect(tiles.nth(3)).to_contain_text("Tripped")
        await expect(tiles.nth(7)).to_contain_text(re.compile("Delayed.*WO-1108.*Starts"))
        await screen.look("overview")
        assert await page.evaluate("(main = document.querySelector('main')).scrollHeight <= main.clientHeight")
        for size in ("phone", "desk"):
            screen.name = size
            await page.set_viewport_size(dict(zip(("width", "height"), SCREENS[size], strict=False)))
            await screen.look("overview")

        await screen.tap(tiles.nth(1))
        await expect(page.get_by_role("heading", level=1)).to_have_text(NASTY)
        await screen.press("Stop")
        await expect(page.get_by_role("status")).to_contain_text("NOT sent")
        await expect(page.get_by_role("alert")).to_be_hidden()
        shop.pace = 0
        await expect(page.get_by_role("alert")).to_contain_text("NO FRESH DATA")
        shop.pace = 1
        await expect(page.get_by_role("alert")).to_be_hidden()
        await shop.close()
        await expect(page.get_by_role("alert")).to_contain_text("CONNECTION LOST")


async def test_a_site_that_needs_a_sign_in_to_read_and_none_to_stop(shop):
    site = shop_site(TWO, web={"sign_in_to_read": True, "stop_without_sign_in": True})
    async with shop.open(site), open_screen("phone") as screen:
        await shop.tell("oven", "setpoint", value=300)
        await until(lambda: shop.power() > 0)
        await visit(screen, shop)
        await screen.press("Stop oven")
        await until(lambda: shop.power() == 0)
        await screen.look("locked")
        await screen.press("Sign in to read")
        await sign_in(screen, "operator")
        await expect(screen.page.locator(".tile")).to_have_count(2)
        await screen.press("Sign out operator")
        await expect(screen.page.locator(".reading")).to_have_count(0)
