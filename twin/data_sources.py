"""The one way in for recorded readings."""

from typing import Any

from twin.data_files import read_data
from twin.plant import Plant
from twin.readings import Readings


def readings_of(plant: Plant, data: Any) -> Readings:
    return data if isinstance(data, Readings) else read_data(plant, data)
