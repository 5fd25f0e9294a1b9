"""A Modbus RTU server for one coil and a table of input registers. No I/O."""

import struct

_REQUEST = 8  # bytes: every request that the node serves has this many
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return struct.pack("<H", value)


def answer(frame: bytes, unit: int, coil: bool, registers: list[int]) -> tuple[bytes, bool | None]:
    """The reply, empty if there must be none, and what was written to the coil, if anything."""
    if len(frame) < 4 or frame[0] != unit or crc(frame[:-2]) != frame[-2:]:
        return b"", None
    function, written = frame[1], None
    address, number = struct.unpack(">HH", frame[2:6]) if len(frame) == _REQUEST else (0, -1)
    error, data = 0, b""
    if function not in (1, 4, 5):
        error = _ILLEGAL_FUNCTION
    elif number not in (0, 0xFF00) if function == 5 else not 1 <= number <= 125:
        error = _ILLEGAL_VALUE
    elif address + (1 if function == 5 else number) > (len(registers) if function == 4 else 1):
        error = _ILLEGAL_ADDRESS
    elif function == 1:
        data = bytes([1, int(coil)])
    elif function == 4:
        data = bytes([2 * number]) + struct.pack(f">{number}H", *registers[address : address + number])
    else:
        data, written = frame[2:6], number != 0
    reply = bytes([unit, function | 0x80, error]) if error else bytes([unit, function]) + data
    return reply + crc(reply), written
