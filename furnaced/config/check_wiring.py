"""Rules that span the keys of devices, sensors and outputs."""

from collections.abc import Iterator

from furnaced.config.channels import THERMOCOUPLE
from furnaced.config.devices import check_devices, module_of
from furnaced.config.problems import Problem
from furnaced.config.table import Table
from furnaced.config.wiring import RANGES, WORDS
from furnaced.metrology.durations import span
from furnaced.metrology.its90 import REFERENCE_FUNCTIONS
from furnaced.metrology.units import Unit

Register = tuple[object, ...]


def check_wiring(site: Table, unit: Unit, scan: float) -> Iterator[Problem]:
    devices, sensors = site.tables("devices"), site.tables("sensors")
    yield from check_devices(devices, scan)
    for sensor in sensors.values():
        yield from sensor.refers("device", "device", devices)
        yield from _check_format(sensor, "int16")
        yield from _check_signal(sensor, sensors, unit)
        yield from _check_checks(sensor)

    for contact in site.tables("inputs").values():
        yield from contact.refers("device", "device", devices)
        driven = {place for output in site.tables("outputs").values() for place in registers(output, devices, "")}
        if "line" in contact and driven & set(registers(contact, devices, "")):
            yield contact.problem("line", "is an output too; give each its own line")
    yield from check_outputs(site, scan)


def check_outputs(site: Table, scan: float) -> Iterator[Problem]:
    devices = site.tables("devices")
    written: dict[Register, str] = {}
    for name, output in site.tables("outputs").items():
        yield from output.refers("device", "device", devices)
        yield from _check_output(output, scan)
        yield from _check_checks(output)
        taken = registers(output, devices, "holding")
        if other := next((written[register] for register in taken if register in written), None):
            yield output.problem("address", f'output "{other}" writes there too; give each its own address')
        written |= dict.fromkeys(taken, name)


def registers(point: Table, devices: dict[str, Table], default_table: str) -> list[Register]:
    """Where a sensor or output is on the wire. Two device entries may be one module."""
    device, address = devices.get(point.text("device") or ""), point.number("address")
    if device is None or address is None:
        return []
    words = WORDS.get(point.text("format") or "", 1)
    return [(*module_of(device), point.text("table") or default_table, address + word) for word in range(words)]


def _check_format(point: Table, default: str) -> Iterator[Problem]:
    form = point.text("format") or default
    if form not in WORDS:
        return
    if point.number("address") == 65535 and WORDS[form] == 2:
        yield point.problem("address", f"a {form} takes two registers, and 65535 is the last")
    low, high = RANGES[form]
    for value in point.items("fault_values"):
        if not isinstance(value, int | float):
            continue
        # Manuals give fault codes as bit patterns, so 0x8000 may stand for an int16's −32768.
        if form == "float32":
            possible = low <= value <= high
        else:
            possible = -(2 ** (16 * WORDS[form] - 1)) <= value < 2 ** (16 * WORDS[form]) and value % 1 == 0
        if not possible:
            yield point.problem("fault_values", f"a {form} can never be {value}; give the raw, unscaled value")


def _check_signal(sensor: Table, sensors: dict[str, Table], unit: Unit) -> Iterator[Problem]:
    signal = sensor.text("signal")
    if signal == "V":
        yield from sensor.require("pyrometer", 'for signal = "V"; give its wavelength and a reference point')
        yield from sensor.forbid("type calibration", "applies only to a thermocouple")
    elif signal in ("C", "F", "mV"):
        yield from sensor.forbid("pyrometer", 'applies only to signal = "V"')
    if "calibration" in sensor and signal in ("C", "F"):
        yield from sensor.require("type", "with a calibration, which corrects the emf")
    if signal in ("C", "F", "V"):
        yield from sensor.forbid("cold_junction", 'applies only to signal = "mV"')
    if signal != "mV":
        return
    yield from sensor.require("type", 'to turn mV into a temperature; add one such as type = "K"')
    if sensor.text("channel") != THERMOCOUPLE:  # such a chip measures its own
        yield from sensor.require("cold_junction", "for a mV signal; give its temperature, or a sensor's name")
    yield from sensor.refers("cold_junction", "sensor", sensors)
    junction = sensors.get(sensor.text("cold_junction") or "")
    if junction is not None and junction.text("signal") in ("mV", "V"):
        yield sensor.problem("cold_junction", 'must name a sensor whose signal is "C" or "F"')
    pieces, fixed = REFERENCE_FUNCTIONS.get(sensor.text("type") or ""), sensor.number("cold_junction")
    if pieces and fixed is not None and not pieces[0].low_c <= unit.to_celsius(fixed) <= pieces[-1].high_c:
        yield sensor.problem("cold_junction", f"{fixed:g} {unit.symbol} is outside the thermocouple's range")


def _check_checks(point: Table) -> Iterator[Problem]:
    for check in point.tables("checks").values():
        if (step := check.seconds("watchdog_step")) is None:
            yield from check.require("equals", "in a check; give the value that the register must hold")
        elif not 1 <= (point.seconds("watchdog") or 0) / step <= 65535:
            yield check.problem("watchdog_step", "needs an output with a watchdog of 1 to 65,535 such steps")
        if check.data.get("set") is True and (
            point.key[0] != "outputs" or check.text("table") in ("input", "discrete")
        ):
            yield check.problem("set", "applies only to an output's check of a coil or a holding register")
        elif check.data.get("set") is True:
            yield from check.forbid("mask", "cannot go with set, which writes the whole register")


def _check_setpoint_output(output: Table) -> Iterator[Problem]:
    yield from output.require("parked", "to send setpoints; give the safe temperature that stands for off")
    yield from output.forbid("full_scale zero cycle min_on min_off active heartbeat", "does not apply to a setpoint")
    if output.text("table") == "coil":
        yield output.problem("table", "a setpoint needs a holding register")
    if output.data.get("volatile") is not True:
        text = "must be true, and you must have checked it: a write each scan destroys an EEPROM in about a day"
        yield output.problem("volatile", text)


def _check_output(output: Table, scan: float) -> Iterator[Problem]:
    if "watchdog" not in output and output.data.get("heartbeat") is not True:
        yield output.warning(
            "watchdog",
            "none is declared, so if this program is killed the output stays as it was; have the device or a "
            'heartbeat relay drop it when writes stop, and declare that time, as in watchdog = "5s"',
        )
    elif (watchdog := output.seconds("watchdog")) and watchdog < 2 * scan:
        yield output.problem("watchdog", f"would expire between scans; make it {span(2 * scan)} or more")

    if output.text("sends") == "setpoint":
        yield from _check_setpoint_output(output)
        return
    yield from output.forbid("parked volatile scale", 'applies only to sends = "setpoint"')
    if output.text("table") == "coil":
        yield from output.forbid("format word_order byte_order zero", "does not apply to a coil")
        if "full_scale" in output:
            yield output.warning("full_scale", "has no effect on a coil, which is on or off")
        if (cycle := output.seconds("cycle")) and cycle < 2 * scan:
            yield output.problem("cycle", f"must span at least two scans; make it {span(2 * scan)} or more")
        return
    if output.data.get("table", "holding") != "holding":
        return
    yield from output.forbid("cycle min_on min_off active heartbeat", 'applies only to table = "coil"')
    yield from output.require("full_scale", "for a register; give the value to write at 100 %")
    yield from _check_format(output, "uint16")
    form = output.text("format") or "uint16"
    for name in ("zero", "full_scale"):
        value = output.number(name)
        if form in RANGES and value is not None and not RANGES[form][0] <= value <= RANGES[form][1]:
            yield output.problem(name, f"{value:g} does not fit a {form}; choose another format")
    full_scale = output.number("full_scale")
    if full_scale is not None and full_scale > 0 and full_scale <= (output.number("zero") or 0):
        yield output.problem("full_scale", "must be greater than zero, the value that is written for off")
