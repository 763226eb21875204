"""Turns results into what the web page and the report show, in the units that the plant's people use."""
