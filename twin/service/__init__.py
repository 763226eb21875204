"""The live service: readings come in from a broker, and results and alerts go out."""
