"""What an audit advises: which mistakes matter, which remedy worked, and whether that is robust."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from tracking.analysis.belief_ranking import Audit, Mistake, Row, Subject
from tracking.analysis.cell_summary import CANCELLED
from tracking.audit_layout import REMEDIES, Stage

Verdict: TypeAlias = Literal["removed", "reduced", "hidden", "kept", "added"]

MOST_ROWS = 6  # what fits the sheet

_SLIGHT = 0.1  # a share of a harm that is as good as none, and then one that is much less
_REDUCED = 0.5


class Finding(NamedTuple):
    """A harmful mistake that stands for its belief's side."""

    subject: Subject
    mistake: Mistake


def leading_findings(audit: Audit) -> list[Finding]:
    """The most harmful, without those that are slight beside the first."""
    noise = {stage: audit.right.loss([stage]) for stage in audit.exposures}

    def excess(mistake: Mistake) -> float:
        """Telling users the truth cannot remove the harm that right beliefs leave."""
        return max(_beyond(mistake.loss([stage]), loss) for stage, loss in noise.items())

    scored = []
    for subject in audit.subjects:
        for side in [subject.side(-1), subject.side(1)] if subject.belief else [subject.wrong]:
            if worst := max(map(excess, side), default=0):
                remedied = [each for each in side if excess(each) and each.known(REMEDIES)]
                telling = remedied or [each for each in side if excess(each) >= worst / 2]
                mean = sum(map(excess, side)) / len(side)
                scored.append((mean, bool(remedied), Finding(subject, telling[0])))
    scored.sort(key=lambda each: (-each[0], not each[1]))
    serious = [each for each in scored if each[1] or each[0] >= _SLIGHT * scored[0][0]]
    first_seats = sorted(serious, key=lambda each: not each[1])[:MOST_ROWS]
    shown = [each[2] for each in serious if each in first_seats]
    return sorted(shown, key=lambda each: [it.subject for it in shown].index(each.subject))


def remedy_cell(audit: Audit, finding: Finding, stage: Stage, end: str = "") -> Row | None:
    """With a prediction for each option a named mistake cannot be made, so beliefs are right."""
    is_prevented = stage == "aware" and not finding.subject.belief
    return (audit.right if is_prevented else finding.mistake).at(stage, end)


def verdict(audit: Audit, finding: Finding, remedy: Stage, end: str = "") -> Verdict | None:
    """None if it was not tried, or if an experienced agent is unharmed with it and without."""
    before, after = finding.mistake.at("experienced", end), remedy_cell(audit, finding, remedy, end)
    if not before or not after:
        return None
    if before["net_benefit"] >= 0:
        at_first_use = finding.mistake.loss()
        return "added" if 0 < _REDUCED * at_first_use < -after["net_benefit"] else None
    left = after["net_benefit"] / before["net_benefit"]
    if left > _REDUCED:
        return "kept"
    # Support also stops costing anything where the agent without it becomes as wrong.
    if after["shortfall"] > _REDUCED * before["shortfall"]:
        return "hidden"
    return "removed" if left <= _SLIGHT else "reduced"


def verdicts(audit: Audit, findings: Sequence[Finding]) -> dict[Stage, Counter[Verdict]]:
    """For each remedy that was tried, the best first."""
    counts = {
        remedy: Counter(filter(None, (verdict(audit, each, remedy) for each in findings)))
        for remedy in REMEDIES
    }

    def merit(remedy: Stage) -> tuple[float, float]:
        found = counts[remedy]
        return found["removed"] / found.total(), found["reduced"] / found.total()

    ranked = sorted((remedy for remedy in counts if counts[remedy]), key=merit, reverse=True)
    return {remedy: counts[remedy] for remedy in ranked}


def has_worked(counts: Counter[Verdict]) -> bool:
    """Whether a remedy at least halved the harm of most mistakes."""
    return counts["removed"] + counts["reduced"] > counts.total() / 2


class AtEnd(NamedTuple):
    """What was found with the effect at one end of its interval."""

    right: Row
    tried: int
    """Of the subjects that the advice names, those with results here."""
    still_harmful: int
    """Those of them for which some error harms, though perhaps on the other side."""
    newly_harmful: list[Subject]
    remedy: Verdict | None
    """That of the advised remedy, on the one mistake that it was tried on here."""

    @property
    def holds(self) -> bool:
        works = self.remedy in (None, "removed", "reduced")
        return works and self.still_harmful == self.tried and not self.newly_harmful


def at_end(
    audit: Audit, findings: Sequence[Finding], remedy: Stage | None, end: str
) -> AtEnd | None:
    """None unless it has results."""
    stage = audit.exposures[-1]
    if not (right := audit.right.at(stage, end)):
        return None

    def harms(mistake: Mistake) -> bool:
        cell = mistake.at(stage, end)
        return cell is not None and _beyond(-cell["net_benefit"], -right["net_benefit"]) > 0

    told = {each.subject for each in findings}
    tried = [each for each in told if any(mistake.at(stage, end) for mistake in each.wrong)]
    harmful = [Finding(each, m) for each in audit.subjects for m in each.wrong if harms(m)]
    subjects = dict.fromkeys(each.subject for each in harmful)
    results = (verdict(audit, each, remedy, end) for each in harmful if remedy)
    new = [each for each in subjects if each not in told]
    return AtEnd(
        right, len(tried), len(subjects) - len(new), new, next(filter(None, results), None)
    )


def _beyond(loss: float, usual: float) -> float:
    """How much of a loss is more than the usual one, and than rounding."""
    extra = loss - max(0, usual)
    return extra if extra > CANCELLED * abs(loss) else 0
