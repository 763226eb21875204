"""Says in words what a baseline fit found."""

from collections.abc import Iterator

import numpy as np

from twin.alerts.wording import in_words, of, per_cent, with_name
from twin.base import units
from twin.base.text_table import listed
from twin.fit.baseline_fit import BaselineFit
from twin.fit.estimates import rate_states
from twin.fit.layout import lay_out
from twin.fit.sensors import Sensors
from twin.plant.plant import Plant

FEW_WINDOWS = 8
MOST_TOLD = 4
ODD = 1.5
"""An offset, in its sensor's uncertainties, that few sound sensors have."""
ROUGH = 1.0
"""Scatter between windows, in a sensor's uncertainties, that a steady plant does not show."""


def findings(plant: Plant, fit: BaselineFit, rows: int, windows: int) -> Iterator[str]:
    yield f"The baseline rests on {rows} steady rows."
    if windows < FEW_WINDOWS:
        yield "That is under a day of running, so it says little about other loads. A week or more is better."
    yield from _seen(plant, fit)
    yield from _surfaces(plant, fit)
    yield from _coefficients(plant, fit)
    odd = []
    for name, offset in fit.offsets.items():
        typical = np.array(fit.typical[name])
        error = float(offset.at(typical))
        if abs(error) > ODD * plant.uncertainty(name).at(typical):
            odd.append(f"the {with_name(name)} reads {plant.show_error(name, error, float(typical))}")
    if odd:
        yield f"Offsets beyond the stated uncertainty were taken up: {listed(odd)}. Have these sensors checked."
    elif any(fit.offsets.keys() >= set(balance.signals) for balance in plant.model.balances):
        yield "The sensors agree within their stated uncertainties, and their small offsets were taken up."
    else:
        yield "No heat balance has a sensor for each of its terms, so a wrong sensor may have gone unnoticed."
    counts = {i.name for i in plant.model.inputs if i.is_setting and i.without_sensor == "design"}
    if rough := [f"the {in_words(name)}" for name, level in fit.noise.items() if level > ROUGH and name not in counts]:
        yield f"The model leaves wide scatter in {listed(rough)}. The plant may have changed during the period."


def _surfaces(plant: Plant, fit: BaselineFit) -> Iterator[str]:
    """UA against design, at the period's mean load, for each figure that the sensors support."""
    inputs = {i.name: np.array([fit.typical[i.name]]) for i in plant.model.inputs if i.name in fit.typical}
    outputs = tuple(name for name in fit.typical if name not in inputs)
    layout = lay_out(plant, Sensors(outputs, tuple(inputs), frozenset(inputs) - set(fit.offsets)))
    fitted, design = rate_states(plant, inputs, [fit.parameters, plant.parameters])
    for group, prior in zip(layout.groups, layout.priors, strict=True):
        if group.role == "fouling" and prior > 1:
            names = [section.ua for section in plant.model.sections if section.name in group.sections]
            change = sum(fitted[name][0] for name in names) / sum(design[name][0] for name in names) - 1
            yield f"{of('UA', group.label)} is {_against_design(change)}."


def _against_design(change: float) -> str:
    return "as designed" if abs(change) < 0.005 else f"{per_cent(change)} {'above' if change > 0 else 'below'} design"


def _seen(plant: Plant, fit: BaselineFit) -> Iterator[str]:
    """The range of the flows and temperatures that have a sensor."""
    names = [i.name for i in plant.model.inputs if i.name in fit.offsets and i.without_sensor != "design"]
    ends = {name: [plant.show(name, x) for x in (fit.ranges[name].low, fit.ranges[name].high)] for name in names}
    spans = [f"the {in_words(name)} from {low} to {high}" for name, (low, high) in ends.items()][:MOST_TOLD]
    if spans:
        yield f"It saw {listed(spans)}."


def _coefficients(plant: Plant, fit: BaselineFit) -> Iterator[str]:
    """Those that the period has fixed, and that differ from design. A mere shift, from 0, means nothing by itself."""
    for p in plant.model.parameters:
        value, design, deviation = fit.parameters[p.name], plant.parameters[p.name], fit.deviations.get(p.name)
        if p.if_unsteady and fit.parameters[p.if_unsteady] != plant.parameters[p.if_unsteady]:
            yield f"The {in_words(p.name)} moved widely for no logged reason, so no change of it will raise an alert."
            continue
        if not deviation or abs(value - design) <= 2 * deviation or deviation >= p.usual_range / 4:
            continue
        shown = [units.show(float(f"{x:.{digits}g}"), p.quantity) for x, digits in ((value, 3), (2 * deviation, 2))]
        against = f"{shown[0]} ± {shown[1]}, against {units.show(design, p.quantity)} by design"
        owner = in_words(p.name.rpartition(".")[0])
        if p.role == "pressure_drop_factor":
            yield " ".join(f"The {owner} pressure drop is {_against_design(value / design - 1)}.".split())
        elif p.role == "heat_transfer_factor":
            yield " ".join(f"The {owner} film's coefficient is {_against_design(value / design - 1)}.".split())
        elif p.role == "reynolds_exponent":
            yield " ".join(f"The {owner} film follows the flow with an exponent of {against}.".split())
        elif p.role == "condition" or (p.role == "other" and design):
            yield f"The {in_words(p.name)} comes out at {against}."
