"""Any two-stream exchanger of which only a datasheet is known."""

from models.kinds.exchanger.model import Exchanger

KIND = Exchanger
