"""Edit this for your node. Pins are GP numbers."""

UNIT_ID = 1
BAUD = 19200  # 8N1

# (chip select pin, thermocouple type) for each MAX31856, up to four. The node heats only while all of them read well.
SENSORS = [(17, "K")]
MAINS_HZ = 50
LIMIT_C = 650  # the node cuts the heat above this, whatever the gateway says

RELAY_PIN = 15  # active high; fit a pull-down resistor
SCK_PIN, MOSI_PIN, MISO_PIN = 18, 19, 16
TX_PIN, RX_PIN, DRIVER_ENABLE_PIN = 0, 1, 2
