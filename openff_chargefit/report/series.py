"""What the terminal and a notebook show of the core of a series."""

from openff_chargefit.result import Record

CORE_LEGEND = "A green halo marks a shared charge, and a yellow one the core's other heavy atoms."
_SHARED, _CORE = "#6cc58a", "#f5dc78"


def series_summary(record: Record) -> str:
    """Empty for a molecule that is in no series."""
    fit = record.provenance.fit
    if fit.series is None:
        return ""
    count = 1 + len(fit.fitted_with or ())
    return (
        f"Series of {count:,} with the core {fit.series.core}: {len(fit.series.atoms)} heavy atoms. "
        f"{len(fit.series.shared)} charges are shared, counting hydrogens."
    )


def core_shades(record: Record) -> dict[int, str]:
    series = record.provenance.fit.series
    return dict.fromkeys(series.atoms, _CORE) | dict.fromkeys(series.shared, _SHARED) if series else {}
