"""Find out which named sensors a calibration is to fit."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from smf_detector.config.sensors import RESERVED_NAMES
from smf_detector.config.settings import Settings
from smf_detector.errors import InputError
from smf_detector.logs.opening import LogSource
from smf_detector.logs.tables.columns import ACCELERATION, FIX, QUATERNION
from smf_detector.logs.tables.delimited import DelimitedFile
from smf_detector.logs.tables.reader import tables_in
from smf_detector.vehicles.vehicle import Vehicle

TO_FIT = "fit"
"""The value of `--set sensors.NAME.QUANTITY` that asks for that bound to be fitted."""
PLACEHOLDER = 1.0
MESSAGE_PARTS = ("orientation", "linear", "angular")  # an export's `linear.x` is no sensor's position


def split_given(given: Settings) -> tuple[dict[str, Any], dict[str, float]]:
    """Return the keys that are to be kept, and a placeholder for each bound that is asked for by name."""
    asked = {
        key: PLACEHOLDER for key, value in given.items() if key.startswith("sensors.") and value == TO_FIT
    }
    return {key: value for key, value in given.items() if key not in asked}, asked


def named_quantities(settings: Settings, vehicle: Vehicle[Any]) -> set[str]:
    """Return the quantities that the named sensors among these settings read."""
    keys = (key.split(".") for key in settings if key.startswith("sensors."))
    return {parts[2] for parts in keys if len(parts) == 3 and parts[2] in vehicle.quantities}


def sensors_in_header(source: LogSource, vehicle: Vehicle[Any]) -> dict[str, float]:
    """Return a placeholder for each quantity that columns such as `gps.x` give in full, by dotted key."""
    columns: dict[str, set[str]] = defaultdict(set)
    for path in tables_in(source.path) if source.path.is_dir() else [source.path]:
        try:
            titles = DelimitedFile(path, ("t", *vehicle.input_names), {}).titles
        except (InputError, OSError):  # it is no table, or opening it as a log will say what is wrong
            continue
        for title in titles:
            sensor, _, column = "".join(title.split()[:1]).partition(".")
            if (
                sensor.isascii()
                and sensor.isidentifier()
                and sensor not in (*RESERVED_NAMES, *MESSAGE_PARTS, *vehicle.quantities)
            ):
                columns[sensor].add(column)
    return {
        f"sensors.{sensor}.{quantity}": PLACEHOLDER
        for sensor, names in columns.items()
        for quantity in _quantities(names, vehicle)
    }


def _quantities(columns: set[str], vehicle: Vehicle[Any]) -> list[str]:
    others: Mapping[str, tuple[str, ...]] = {
        "position": FIX[: len(vehicle.groups["position"])],
        "heading": QUATERNION,
        "altitude": ("z",),
        "acceleration": ACCELERATION,
    }
    found = [
        quantity
        for quantity in vehicle.quantities
        if any(
            names and columns >= set(names) for names in (vehicle.groups.get(quantity), others.get(quantity))
        )
    ]
    return [quantity for quantity in found if quantity != "altitude" or "position" not in found]
