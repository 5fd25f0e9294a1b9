import math

import pytest

from furnaced.config.wiring import OutputConfig, SensorConfig
from furnaced.io.registers import Block, encode, plan_blocks
from furnaced.metrology.frame import Quality

# 229.01 is 0x4365028F as a float32.
VECTORS = [
    ("int16", "high-first", "high-first", [0xFF38], -200),
    ("int16", "high-first", "low-first", [0x38FF], -200),
    ("uint16", "high-first", "high-first", [0xFF38], 65336),
    ("int32", "high-first", "high-first", [0xFFFE, 0x1DC0], -123456),
    ("int32", "low-first", "high-first", [0x1DC0, 0xFFFE], -123456),
    ("uint32", "high-first", "high-first", [0xFFFE, 0x1DC0], 4294843840),
    ("uint32", "low-first", "high-first", [0x1DC0, 0xFFFE], 4294843840),
    ("float32", "high-first", "high-first", [0x4365, 0x028F], 229.01),
    ("float32", "low-first", "high-first", [0x028F, 0x4365], 229.01),
    ("float32", "high-first", "low-first", [0x6543, 0x8F02], 229.01),
    ("float32", "low-first", "low-first", [0x8F02, 0x6543], 229.01),
]


def sensor(address=0, **keys):
    return SensorConfig(device="d", address=address, signal="C", **keys)


@pytest.mark.parametrize(("form", "words", "bytes_", "registers", "value"), VECTORS)
def test_every_format_and_order_both_ways(form, words, bytes_, registers, value):
    keys = {"format": form, "word_order": words, "byte_order": bytes_}
    assert Block([(0, sensor(**keys))]).decode(registers)[0] == pytest.approx([value], rel=1e-7)
    assert encode(OutputConfig(device="d", address=0, zero=value, full_scale=1e10, **keys), 0) == registers


def test_scale_and_offset_and_a_live_zero():
    assert Block([(0, sensor(scale=0.5, offset=-100))]).decode([1000])[0] == [400]
    output = OutputConfig(device="d", address=0, zero=4000, full_scale=20000)
    assert [encode(output, level) for level in (0, 0.25, 1)] == [[4000], [8000], [20000]]


@pytest.mark.parametrize(
    ("form", "fault", "registers"),
    [
        ("int16", 32767, [0x7FFF]),
        ("int16", 0x8000, [0x8000]),
        ("uint16", -1, [0xFFFF]),
        ("float32", 229.01, [0x4365, 0x028F]),
    ],
)
def test_a_fault_value_marks_its_own_sensor_only(form, fault, registers):
    block = Block([(0, sensor(format=form, scale=0.1, fault_values=[1, fault])), (1, sensor(format=form))])
    assert block.decode(registers)[1].tolist() == [Quality.OPEN, Quality.GOOD]


def test_floats_that_are_no_temperature_are_passed_on_without_a_warning():
    block = Block([(i, sensor(format="float32", address=2 * i, scale=1e12, fault_values=[1])) for i in range(4)])
    signalling_nan, infinity, largest, one = [0x7F80, 1], [0x7F80, 0], [0x7F7F, 0xFFFF], [0x3F80, 0]
    values, faults = block.decode([*signalling_nan, *infinity, *largest, *one])
    assert values == pytest.approx([math.nan, math.inf, 3.4028235e50, 1e12], nan_ok=True)
    assert faults.tolist() == [Quality.GOOD] * 3 + [Quality.OPEN]


def spans(sensors, max_block=125, max_gap=0):
    return [(b.table, b.address, b.count) for b in plan_blocks(enumerate(sensors), max_block, max_gap)]


def test_neighbours_are_merged_and_holes_are_not_read_unless_allowed():
    sensors = [sensor(5), sensor(0), sensor(1, format="int32"), sensor(1, table="holding")]
    assert spans(sensors) == [("holding", 1, 1), ("input", 0, 3), ("input", 5, 1)]
    assert spans(sensors, max_gap=2) == [("holding", 1, 1), ("input", 0, 6)]


def test_a_long_run_is_split_between_values():
    assert spans([sensor(2 * i, format="float32") for i in range(70)]) == [("input", 0, 124), ("input", 124, 16)]
