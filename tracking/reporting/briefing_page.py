"""The page for a committee that opens an audit's report."""

from tracking.analysis.belief_ranking import Audited
from tracking.analysis.briefing import Briefing
from tracking.analysis.table import Results
from tracking.reporting.page import Section, picture_of
from tracking.reporting.plots.ranking import MOST_BELIEFS, ranking_figure


def briefing_sections(results: Results, text: Briefing, ranked: list[Audited]) -> list[Section]:
    """Call inside `paper_style`."""
    which = f"The {MOST_BELIEFS} most harmful beliefs" if len(ranked) > MOST_BELIEFS else "Beliefs"
    caption = f"{which}, ranked by the harm over all errors tried. Lines are 95% intervals."
    if any(map(results.effects_differ, results.plan.panels)):
        caption += " A pale tile could be chance."
    return [
        Section("", [text.question], text.answer, text.warning),
        Section("When beliefs are right", [text.when_right]),
        Section(
            "When one belief is wrong",
            [text.most_harmful] if text.most_harmful else [],
            figures=[picture_of(ranking_figure(results, ranked), "audit", caption)],
        ),
        Section("What the model's users should be told", table=text.facts, note=text.limits),
        Section("What this assumes", points=text.assumptions),
    ]
