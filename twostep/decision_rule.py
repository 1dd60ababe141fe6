"""The decision rule: give the alternative dose when its expected CATE reaches the threshold τ."""

from dataclasses import dataclass

CLOSE_CALL = 3  # numerical errors from the threshold, within which a decision is in doubt


def benefit_sign(better: str | None) -> int:
    """What turns a change in the outcome into a benefit. Higher is better unless it is said."""
    return -1 if better == "lower" else 1


@dataclass(frozen=True)
class Rule:
    doses: tuple[float, float]
    """The default dose, then the alternative."""
    threshold: float
    better: str

    @property
    def sign(self) -> int:
        return benefit_sign(self.better)

    def margin(self, cate: float) -> float:
        """By how much the alternative's benefit exceeds the threshold."""
        return self.sign * cate - self.threshold

    def choose(self, cate: float) -> float:
        # Rounded too, so that an effect of 0.57 meets a threshold of 5.7 as it does on paper.
        reaches = self.margin(cate) >= 0 or self.margin(float(f"{cate:.12g}")) >= 0
        return self.doses[1] if reaches else self.doses[0]
