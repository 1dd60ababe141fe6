"""The decision rule: give the alternative dose when its expected CATE reaches the threshold τ."""

from twostep.settings import Decision


def dose_gap(decision: Decision) -> float:
    """CATE = effect × this."""
    return decision.doses[1] - decision.doses[0]


def choose_dose(decision: Decision, cate: float) -> float:
    """Where a lower outcome is better, give −CATE."""
    # Rounded, so that an effect of 0.57 meets a threshold of 5.7 as it does on paper.
    reaches = cate >= decision.threshold or float(f"{cate:.12g}") >= decision.threshold
    return decision.doses[1] if reaches else decision.doses[0]
