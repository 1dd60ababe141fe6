"""What an audit's briefing rests on: the table, the effect's interval, and the assumptions."""

from collections.abc import Sequence

from tracking.analysis.advice import AtEnd, Finding, at_end
from tracking.analysis.belief_ranking import Audit
from tracking.analysis.belief_words import belief_words
from tracking.analysis.briefing_tables import per_hundred
from tracking.analysis.findings import outdated_caveats, training_caveats
from tracking.analysis.intervals import share_interval
from tracking.analysis.wording import capitalised, count_words, listing, share_words
from tracking.audit_layout import ENDS, Stage

_FEW_PATIENTS = 20
_MOST_NAMES = 3
_MANY_IN_DOUBT = 0.02  # below this share, the doubt is told with the assumptions
_STAGES: dict[Stage, str] = {
    "experienced": "repeated use",
    "feedback": "showing outcomes",
    "aware": "a prediction for each option",
}


def warning(audit: Audit) -> str:
    status, patients = audit.results.status, audit.results.plan.patient_count
    sentences = outdated_caveats(audit.results)
    if status.done < status.planned:
        sentences.append(
            f"This audit is incomplete: {status.planned - status.done:,} of {status.planned:,} "
            "simulations failed or have not run, so its conclusions may change."
        )
    if audit.is_stale:
        sentences.append(
            "Errors were set aside for other settings or patients than these, so they may do harm "
            "here. Run `twostep audit` on this spec."
        )
    if audit.in_doubt > _MANY_IN_DOUBT * status.done:
        sentences.append(_doubt(audit))
    if patients < _FEW_PATIENTS:
        sentences.append(
            f"It rests on too few patients ({patients}) to rule out harm to as many as "
            f"{_could_be_missed(patients)} of them."
        )
    return " ".join(sentences)


def basis(audit: Audit, findings: Sequence[Finding], remedy: Stage | None) -> list[str]:
    results = audit.results
    points = [
        _source(audit),
        _at_the_ends(audit, findings, remedy),
        _assumptions(audit),
        _coverage(audit),
        _left_out(audit),
        *results.plan.notices,
        *training_caveats(results),
    ]
    return list(dict.fromkeys(filter(None, points)))


def _source(audit: Audit) -> str:
    if not (fitted := audit.results.plan.fitted):
        return (
            "The world was written in the spec and is taken as true, so the effect of treatment "
            "has no interval here."
        )
    return (
        f"The table: {fitted.rows:,} patients in {fitted.table}. {fitted.comparison} That is "
        "causal only if nothing unrecorded affected both treatment and outcome."
    ) + _doubts_about_the_table(fitted.notices)


def _doubts_about_the_table(notices: Sequence[str]) -> str:
    """Each one's first sentence. The rest, which is below the briefing, says how to mend it."""
    firsts = [f"{notice.partition('. ')[0].removesuffix('.')}." for notice in notices]
    more = f" {len(firsts) - _MOST_NAMES:,} more such doubts follow this sheet."
    return "".join(f" {each}" for each in firsts[:_MOST_NAMES]) + more * (len(firsts) > _MOST_NAMES)


def _at_the_ends(audit: Audit, findings: Sequence[Finding], remedy: Stage | None) -> str:
    if not audit.results.plan.fitted:
        return ""
    ends = [found for end in ENDS if (found := at_end(audit, findings, remedy, end))]
    if len(ends) < len(ENDS):
        is_planned = any(end for _, end in audit.right.cells)
        why = "has no results yet" if is_planned else "was not tried, as the spec's effect differs"
        return f"Whether the advice holds at the ends of that interval {why}."
    weak, strong = sorted(ends, key=lambda each: each.right["worth_of_all"])
    where = {
        (True, True): "holds at both ends of that interval",
        (True, False): "holds at the weak end of that interval, but not in full at the strong",
        (False, True): "holds at the strong end of that interval, but not in full at the weak",
        (False, False): "does not hold in full at either end of that interval",
    }[weak.holds, strong.holds]
    least, most = _end(weak), _end(strong)
    if least == most:
        return f"The advice {where}: at each, {least}."
    return f"The advice {where}. If treatment does least good, {least}. If most, {most}."


def _end(found: AtEnd) -> str:
    parts = [f"{per_hundred(found.right['treated_at_best'])} in 100 should be treated"]
    if found.tried and found.still_harmful == found.tried:
        which = "the one fact" if found.tried == 1 else f"each of the {found.tried} facts"
        parts.append(f"{which} tried there still matters")
    elif found.tried:
        verb = "matters" if found.still_harmful == 1 else "matter"
        facts = count_words(found.tried, "fact")
        parts.append(f"{found.still_harmful} of {facts} tried there still {verb}")
    if found.newly_harmful:
        names = listing((f"the {each.words.subject}" for each in found.newly_harmful), _MOST_NAMES)
        parts.append(f"new harm comes from {names}")
    elif not found.tried:
        parts.append("no harmful mistake was found")
    if found.remedy:
        works = found.remedy in ("removed", "reduced")
        parts.append(f"the remedy {'works' if works else 'fails'} on the worst mistake")
    return listing(parts)


def _assumptions(audit: Audit) -> str:
    base, labels = audit.results.base, audit.results.plan.labels
    model = base.predictor
    told = "gives a prediction for each option" if model.treatment_aware else "ignores treatment"
    sentences = (
        f"The model ({model.estimator.words}, {model.n:,} past patients) {told} and is never "
        "retrained. Users know how it was trained, and reason perfectly from their beliefs; real "
        "people may not, and may be wrong about several things at once."
    )
    if "experienced" in audit.stages:
        sentences += " They see no outcomes, unless that is the remedy."
    if changed := listing(map(labels.name, base.agent.changes)):
        sentences += f" Throughout, their account of what causes {changed} is wrong."
    return sentences


def _coverage(audit: Audit) -> str:
    results, notes = audit.results, audit.results.plan.audit_notes
    patients = results.plan.patient_count
    sentences = [
        f"Each case has {count_words(patients, 'simulated patient')}, so harm to as many as "
        f"{_could_be_missed(patients)} could be missed."
    ]
    wrong = [mistake for each in audit.beliefs for mistake in each.wrong]
    if sizes := sorted({abs(each.error) for each in wrong}):
        sentences.append(
            f"Beliefs were made wrong by {listing(f'{size:g}' for size in sizes)} times the user's "
            "uncertainty (sd), either way."
        )
    if aside := sum(len(each.set_aside) for each in wrong):
        run = sum((stage, "") in each.cells for each in wrong for stage in audit.exposures)
        sentences.append(
            f"Of those {aside + run:,} cases, {aside:,} were set aside and count as harmless: "
            f"{notes.rule}."
        )
    sentences += [notes.untried] if notes.untried else []
    audited = [each.belief for each in audit.beliefs]
    if untried := [each for each in results.base.account.beliefs() if each not in audited]:
        names = (f"the {belief_words(results, each, []).subject}" for each in untried)
        sentences.append(f"Errors in {listing(names, _MOST_NAMES)} were not tried.")
    if not audit.named and not results.base.predictor.treatment_aware:
        sentences.append("Taking the prediction for the outcome under one option was not tried.")
    if 0 < audit.in_doubt <= _MANY_IN_DOUBT * results.status.done:
        sentences.append(_doubt(audit))
    return " ".join(sentences)


def _left_out(audit: Audit) -> str:
    reasons: dict[str, list[str]] = {}
    for stage, why in audit.results.plan.audit_notes.left_out.items():
        reasons.setdefault(why, []).append(_STAGES.get(stage, stage))
    if audit.stages == ["first"] and not reasons:
        return "Only a user's first prediction was tried, and no remedy."
    return " ".join(
        f"{capitalised(listing(stages))} {'was' if len(stages) == 1 else 'were'} left out: {why}."
        for why, stages in reasons.items()
    )


def _doubt(audit: Audit) -> str:
    return (
        f"{audit.in_doubt:,} of {audit.results.status.done:,} results are in doubt, as the "
        "computation could not settle them; they count, and are marked *."
    )


def _could_be_missed(patients: int) -> str:
    return share_words(float(share_interval(0, patients)[1]))
