"""A heat-recovery steam generator: any banks in one gas duct, serving one or more drums."""

from models.kinds.hrsg.boiler import Boiler

KIND = Boiler
