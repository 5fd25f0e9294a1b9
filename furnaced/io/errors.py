"""The ways in which a device can fail a request."""


class DeviceError(Exception):
    """The message says what happened, for the log and for a trip's text."""


class Unreachable(DeviceError):
    """There is no link, so no other request will do better for now."""


class NoAnswer(DeviceError):
    """The link was there, and no usable reply came."""


class Rejected(DeviceError):
    """The device answered, with a refusal or with a reply that does not fit the request."""


class Unsupported(Rejected):
    """The device says that it has no such function or address."""
