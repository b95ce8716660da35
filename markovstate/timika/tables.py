"""Tables 4, 5 and 6, computed from records by the study's estimator."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .. import controls
from ..answers import answer
from ..assess.controls import CAVEAT, DAYS, study_controls, z_test
from ..errors import one_of
from ..fits.fit import Fit
from ..fits.fitting import fit
from ..histories import Histories
from ..keywords import checked_keywords
from .examples import sojourns
from .readings import READINGS, probabilities
from .values import AGE_GROUPS, TABLE_4, TABLE_5, TABLE_6, TABLE_6_KAPPA

_SYMBOLS = {"U->C": "γ", "U->A": "μU", "C->U": "β", "C->A": "μC"}


def study_fit(data: Histories | None = None) -> Fit:
    """The fit as the study made it."""
    data = sojourns() if data is None else data
    return fit(data, by="age_group", split={"C": "species"}, estimator="mean_sojourn")


def _rates(fitted: Fit) -> pd.DataFrame:
    table = fitted.intensities()
    return table.assign(quantity=table["from_state"] + "->" + table["to_state"])


def _beside_published(
    parts: list[pd.DataFrame], published: Mapping[str, tuple[float, float]], fitted: Fit
) -> pd.DataFrame:
    table = pd.concat(
        [part[["age_group", "quantity", "estimate"]] for part in parts], ignore_index=True
    )
    groups = list(table["age_group"].unique())
    table = table.sort_values(
        "age_group", key=lambda column: column.map(groups.index), kind="stable"
    )
    whole = table["quantity"].str.replace(r"_[^-]+|, adherent", "", regex=True)
    table.insert(2, "symbol", whole.map(_SYMBOLS).fillna(""))
    known = {
        (group, name): value
        for name, pair in published.items()
        for group, value in zip(AGE_GROUPS, pair, strict=True)
    }
    table["published"] = [
        known.get(key, np.nan) for key in zip(table["age_group"], table["quantity"], strict=True)
    ]
    return answer(table, fitted.notes)


@checked_keywords
def table4(data: Histories | None = None) -> pd.DataFrame:
    """Table 4: the intensities by age group and species.

    Parameters
    ----------
    data : Histories, optional
        With `age_group` and `species`. By default the synthetic `sojourns()`.

    Returns
    -------
    DataFrame
        `age_group`, `quantity`, the study's `symbol`, `estimate`, `published`.
    """
    fitted = study_fit(data)
    pooled, split = _rates(fitted.pool()), _rates(fitted)
    adherent = fitted.pool().intensities(control=controls.adherence())
    adherent = adherent.query("from_state == 'C' and to_state == 'A'").assign(
        quantity="C->A, adherent"
    )
    parts = [
        pooled[pooled["from_state"] != "C"],
        split[split["from_state"].str.startswith("C_")],
        adherent,
    ]
    return _beside_published(parts, TABLE_4, fitted)


@checked_keywords
def table5(data: Histories | None = None) -> pd.DataFrame:
    """Table 5: each species' share of the stays in C, and the exits from C weighted by them.

    Parameters
    ----------
    data : Histories, optional
        As for `table4`.

    Returns
    -------
    DataFrame
        `age_group`, `quantity`, the study's `symbol`, `estimate`, `published`.
    """
    fitted = study_fit(data)
    shares, pooled = fitted.shares(), _rates(fitted.pool())
    parts = [
        shares.assign(quantity="share of " + shares["state"]),
        pooled[pooled["from_state"] == "C"],
    ]
    return _beside_published(parts, TABLE_5, fitted)


@checked_keywords
def table6(data: Histories | None = None, reading: str = "computed") -> pd.DataFrame:
    """Table 6: z-tests of the mean chance of being confirmed, under nets and spraying.

    Parameters
    ----------
    data : Histories, optional
        As for `table4`.
    reading : {"computed", "printed", "exact"}
        "computed" is the recipe that gives the published table. The others use the test as
        printed, Table 3's κ, and that reading of P(t).

    Returns
    -------
    DataFrame
        `control`, `age_group`, `quantity`, `z`, `p_value`, `z_published`.
    """
    one_of("reading", reading, READINGS)
    pooled, rows = study_fit(data).pool(), []
    rates = pooled.intensities()
    notes = [*pooled.notes, CAVEAT, controls.ITN_SOURCE, controls.IRS_SOURCE]
    is_blank = rates["estimate"].isna().groupby(rates["age_group"], sort=False).any()
    models = {
        group: None if blank else pooled.model({"age_group": group})
        for group, blank in is_blank.items()
    }
    keys = [(group, start) for group in AGE_GROUPS for start in "UC"]
    for control, p0 in study_controls().items():
        name, published = control.name, dict(zip(keys, TABLE_6[control.name], strict=True))
        if reading == "computed" and name in TABLE_6_KAPPA:
            control = controls.prevention(TABLE_6_KAPPA[name])
        for group, model in models.items():
            means = {}
            if model is not None:
                table = probabilities(model, range(1, DAYS + 1), reading, control=control)
                means = dict(
                    table[table["to_state"] == "C"].groupby("from_state")["estimate"].mean()
                )
            for start in "UC":
                z = p = means.get(start, np.nan)
                if not np.isnan(p):
                    z = (
                        (p - p0) * np.sqrt(DAYS / 2)
                        if reading == "computed"
                        else z_test(p, p0, DAYS).z
                    )
                rows.append(
                    (name, group, f"{start}->C", z, ndtr(z), published.get((group, start), np.nan))
                )
    return answer(
        pd.DataFrame(
            rows, columns=["control", "age_group", "quantity", "z", "p_value", "z_published"]
        ),
        notes,
    )
