"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

PlantName = Annotated[str, Argument(metavar="PLANT", help="A plant file, or the name of an example.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, in °C and SI units.")]
