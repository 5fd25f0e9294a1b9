"""The whole site file. Rules that span keys are in `checks`, so that all of them are reported at once."""

from typing import Annotated, Literal

from pydantic import Field

from furnaced.config.fields import Host, LocalPath, Model, Name, Port, Seconds, within
from furnaced.config.furnace import FurnaceConfig
from furnaced.config.wiring import DeviceConfig, OutputConfig, SensorConfig
from furnaced.metrology.units import Unit

DEFAULT_SCAN = 1.0


class GatewayConfig(Model):
    id: Name
    unit: Annotated[Unit, Field(strict=False)] = Unit.C
    scan: Annotated[Seconds, within(0.02, 60)] = DEFAULT_SCAN
    data_dir: LocalPath = Field("data", validate_default=True)


class MqttConfig(Model):
    host: Host
    port: Port | None = None
    accept_commands: bool = False
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: Annotated[Seconds, within(2, 3600)] = 10.0
    username: str | None = None
    password_file: LocalPath | None = None
    tls: bool = False
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)


class Site(Model):
    gateway: GatewayConfig
    mqtt: MqttConfig | None = None
    devices: Annotated[dict[Name, DeviceConfig], Field(min_length=1)]
    sensors: Annotated[dict[Name, SensorConfig], Field(min_length=1)]
    outputs: dict[Name, OutputConfig] = {}
    furnaces: dict[Name, FurnaceConfig] = {}

    def input_of(self, sensor: str) -> tuple[object, ...]:
        """Equal for two sensors that are one physical input under two names."""
        config = self.sensors[sensor]
        device = self.devices[config.device]
        return device.host, device.port, device.unit_id, config.table, config.address
