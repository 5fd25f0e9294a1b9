"""What a bus task needs of a device that has registers or lines."""

from typing import Protocol


class Link(Protocol):
    """Requests connect when they need to, and raise a DeviceError."""

    async def read(self, table: str, address: int, count: int) -> list[int]: ...
    async def write(self, table: str, address: int, values: list[int], multiple: bool = False) -> None: ...
    def close(self) -> None: ...
