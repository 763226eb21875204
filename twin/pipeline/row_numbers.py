"""Fills the result columns: each row's readings and expected values, and the latest fit's figures."""

import numpy as np

from models.arrays import Array, Columns, Values
from models.declaration import qualified
from models.rating import Fault, any_row
from twin.alerts.wording import in_words
from twin.fit.estimates import Estimates
from twin.plant.columns import MONEY_PER_DAY
from twin.plant.plant import Plant
from twin.plant.reference import Reference
from twin.screen.balance import closures
from twin.screen.lacking import rate_rows
from twin.screen.rows import Rows

CHANGE = ".change"
"""Marks, among a window's figures, what the fit adds to an expected output; for UA, to its reciprocal."""
LEARNED = ".learned"
"""The same for what the model's error adds, which is part of what is expected."""
ERROR = ".error"
"""Marks the error of a faulty sensor, in its uncertainties."""
REMARK = ".remark"
"""Marks a remark on the window's rows, which is a number where it holds."""
NO_FIT = "no fit"
"""Is a number where the window has none."""


def window_figures(plant: Plant, reference: Reference, estimates: Estimates) -> dict[str, Array]:
    """What the rows take from a fit, by window."""
    figures = {} if estimates.loss is None else {MONEY_PER_DAY: estimates.loss}
    figures[NO_FIT] = np.where(estimates.solved, np.nan, 1.0)
    conductances = {section.ua for section in plant.model.sections}
    for name in estimates.fitted.keys() - conductances - estimates.layout.blind:
        figures[name + CHANGE] = estimates.fitted[name] - estimates.expected[name]
    with np.errstate(all="ignore"):
        for name, expected in estimates.expected.items() if estimates.expected is not estimates.unlearned else ():
            before = estimates.unlearned[name]
            figures[name + LEARNED] = 1 / expected - 1 / before if name in conductances else expected - before
        otherwise = any_row(list(estimates.other_causes.values()), len(estimates.times))
        for group, drift in estimates.fouling.items():
            figures[group.column] = drift.value + group.allowance(reference)
            figures[f"{group.column}.sigma"] = drift.sigma
            if len(group.members) == 1:
                ua, known = qualified(group.label, "ua"), otherwise | ~np.isnan(drift.value)
                figures[ua + CHANGE] = np.where(known, 1 / estimates.fitted[ua] - 1 / estimates.expected[ua], np.nan)
    for rule, holds in estimates.other_causes.items():
        figures[f"the {in_words(rule.output)} shows another cause than fouling{REMARK}"] = np.where(holds, 1.0, np.nan)
    return figures | {name + ERROR: errors for name, errors in estimates.sensor_errors.items()}


def true_inputs(plant: Plant, rows: Rows, figures: Columns) -> dict[str, Array]:
    """For each input whose sensor is faulty in some row: what the other sensors make it there, and NaN elsewhere."""
    found = {}
    for name, values in rows.inputs.items():
        if name + ERROR in figures and not np.isnan(figures[name + ERROR]).all():
            found[name] = values - figures[name + ERROR] * plant.uncertainty(name).at(values)
    return found


def expected_outputs(
    plant: Plant, reference: Reference, rows: Rows, figures: Columns, corrected: Columns
) -> dict[str, Array]:
    """The rows' expected outputs, rated again where an input has been `corrected`, and with what was learned."""
    expected = dict(rows.expected)
    if corrected:
        wrong = any_row([~np.isnan(values) for values in corrected.values()], len(rows.times))
        inputs = rows.inputs | {name: np.where(np.isnan(v), rows.inputs[name], v) for name, v in corrected.items()}
        again = rate_rows(plant, inputs, reference.parameters, wrong & rows.statuses.having("ok", "transient"))
        expected = {name: np.where(wrong, again.outputs[name], values) for name, values in expected.items()}
    for name in expected.keys() & {name.removesuffix(LEARNED) for name in figures if name.endswith(LEARNED)}:
        learned = _changed(plant, name, expected[name], figures[name + LEARNED])
        expected[name] = np.where(np.isnan(learned), expected[name], learned)
    return expected


def of_steady_rows(rows: Rows, figures: Columns) -> dict[str, Array]:
    """Keeps the figures of the steady rows, and marks those whose window has no fit. A sensor's error holds for all."""
    steady = rows.statuses.having("ok")
    no_fit = steady & ~np.isnan(figures.get(NO_FIT, np.nan))
    rows.statuses.overrule(Fault("unsolved", "no state of the plant gives these readings"), no_fit)
    rows.statuses.remark({n.removesuffix(REMARK): ~np.isnan(v) for n, v in figures.items() if n.endswith(REMARK)})
    return {
        name: values if name.endswith(ERROR) else np.where(steady, values, np.nan)
        for name, values in figures.items()
        if not name.endswith((NO_FIT, LEARNED, REMARK))
    }


def row_numbers(
    plant: Plant, reference: Reference, rows: Rows, expected: Columns, figures: Columns, corrected: Columns
) -> dict[str, Array]:
    """`figures` are those of each row's latest window. A signal that has no number anywhere is left out."""
    model, nothing = plant.model, np.full(len(rows.times), np.nan)
    rated = rows.statuses.having("ok", "transient")
    numbers = dict(rows.raw)
    for i in model.inputs:
        inferred = corrected.get(i.name, nothing)
        if i.name in rows.inferred:
            inferred = np.where(rows.inferred[i.name], rows.inputs[i.name], inferred)
        if i.without_sensor == "solved":
            solved = expected[i.name] + np.nan_to_num(figures.get(i.name + CHANGE, 0.0))
            inferred = np.where(np.isnan(rows.inputs[i.name]), solved, inferred)
        if not np.isnan(inferred[rated]).all():
            numbers[f"{i.name}.inferred"] = np.where(rated, inferred, np.nan)
    for output in model.outputs:
        name = output.name
        numbers[f"{name}.expected"] = reference.as_read(name, np.where(rated, expected[name], np.nan))
        if output.estimated or not output.measurable:
            fitted = fitted_output(plant, name, expected, figures)
            numbers[name] = np.where(np.isnan(numbers[name]), fitted, numbers[name]) if name in numbers else fitted
    for section in model.sections:
        numbers |= {name: figures.get(name, nothing) for name in (section.fouling, f"{section.fouling}.sigma")}
        with np.errstate(all="ignore"):
            ratios = [rows.readings[name] / expected[name] for name in section.pressure_drops if name in rows.readings]
        if ratios:
            ratio = np.fmax.reduce(ratios)
            numbers[qualified(section.name, "pressure_drop_ratio")] = np.where(
                rated & np.isfinite(ratio), ratio, np.nan
            )
    if rows.readings:
        numbers |= {n: np.where(rated & np.isfinite(v), v, np.nan) for n, v in closures(plant, rows.readings).items()}
    return numbers | {name: values for name, values in figures.items() if not name.endswith((CHANGE, ERROR))}


def fitted_output(plant: Plant, name: str, expected: Columns, figures: Columns) -> Array:
    """An output in the fitted state, at each row's own inputs."""
    return _changed(plant, name, expected[name], figures.get(name + CHANGE, np.nan))


def _changed(plant: Plant, name: str, values: Array, change: Values) -> Array:
    if any(name == section.ua for section in plant.model.sections):
        with np.errstate(all="ignore"):
            reciprocal = 1 / values + change
            return np.where(reciprocal > 0, 1 / reciprocal, np.nan)
    return np.asarray(values + change)
