"""A stored sweep's figures, for notebooks and papers. They are those of its report."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from tracking.analysis.belief_ranking import read_audit
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.subgroups import covariates_of
from tracking.analysis.table import Results
from tracking.plan import Panel
from tracking.queries import Where, open_sweep, read_results
from tracking.reporting.plots.curves import columns_of, curves_figure
from tracking.reporting.plots.data import figure_data, harm_maps
from tracking.reporting.plots.harm_map import harm_figure
from tracking.reporting.plots.patients import patients_figure
from tracking.reporting.plots.ranking import ranking_figure
from tracking.reporting.plots.style import finish_alone, paper_style
from tracking.reporting.plots.sweep_figures import MOST_SIDE_BY_SIDE, has_map, map_limit
from twostep.errors import InputError, suggestion

_MOST_PARTS = 100


def plot_cate(name: str, tracking_uri: Where = None, *, panel: str | None = None) -> Figure:
    """Draw the treatment effect that the agent believes in, with and without support.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    panel
        A panel's name. By default all panels, side by side.

    Returns
    -------
    matplotlib.figure.Figure
        With the true effect (CATE) and the threshold of the decision.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> plot_cate("example", panel="mu_a").axes[0].get_xlabel()
    'Believed past dose offset'
    """
    return _curves(name, tracking_uri, panel, ["cate"])


def plot_outcome(name: str, tracking_uri: Where = None, *, panel: str | None = None) -> Figure:
    """Draw the patients' outcomes, with and without support.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    panel
        A panel's name. By default all panels, side by side.

    Returns
    -------
    matplotlib.figure.Figure
        The gap between the two is coloured where support harms and where it helps.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> plot_outcome("example", panel="mu_a").savefig("outcome.pdf")
    """
    return _curves(name, tracking_uri, panel, ["outcome"])


def plot_overview(name: str, tracking_uri: Where = None, *, panel: str | None = None) -> Figure:
    """Draw `plot_cate` above `plot_outcome`, as the paper's figure does.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    panel
        A panel's name. By default all panels, side by side.

    Returns
    -------
    matplotlib.figure.Figure
        Each row has one scale.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> len(plot_overview("example").axes)
    8
    """
    return _curves(name, tracking_uri, panel, ["cate", "outcome"])


def plot_harm_map(name: str, tracking_uri: Where = None, *, panel: str | None = None) -> Figure:
    """Draw the mean benefit of support over a grid of two keys.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    panel
        A panel that varies two keys or more. By default the first.

    Returns
    -------
    matplotlib.figure.Figure
        With a map for each setting of any further keys.

    Examples
    --------
    >>> import sweeps
    >>> grid = {"agent.mu_a.mean": [2, 20], "agent.effect.mean": [0, 1]}
    >>> spec = {"name": "grid", "patients": 1, "inference.engine": "exact", "panels": {"g": grid}}
    >>> _ = sweeps.run(spec)
    >>> plot_harm_map("grid").axes[0].images[0].get_array().tolist()
    [[10.0, 0.0], [0.0, -10.0]]
    """

    def draw(results: Results, data: pd.DataFrame) -> Figure:
        grids = [each for each in _panels(results, panel) if has_map(results, each)]
        if not grids:
            raise InputError("A harm map needs a panel with a grid of two keys. Use plot_outcome.")
        maps = harm_maps(results, data, grids[0])
        _refuse_too_many(len(maps), "maps")
        return harm_figure(results, grids[0], maps, map_limit(data))

    return _figure(name, tracking_uri, draw)


def plot_patients(name: str, tracking_uri: Where = None, *, panel: str | None = None) -> Figure:
    """Draw who is helped and who harmed, along each covariate.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    panel
        A panel's name. By default the first.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each group of patients, and a column for each of the panel's cells.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> plot_patients("example", panel="mu_a").savefig("patients.png")
    """

    def draw(results: Results, data: pd.DataFrame) -> Figure:
        chosen = _panels(results, panel)[0]
        covariates = covariates_of(results, chosen)
        _refuse_too_many(len(covariates), "covariates")
        return patients_figure(results, data, chosen, covariates)

    return _figure(name, tracking_uri, draw)


def plot_audit(name: str, tracking_uri: Where = None) -> Figure:
    """Draw an audit's beliefs, ranked by harm.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.

    Returns
    -------
    matplotlib.figure.Figure
        How wrong each belief must be at each stage, the share of patients then wrongly treated,
        and the loss of net benefit.

    Examples
    --------
    >>> import sweeps
    >>> spec = {"name": "policy", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.audit(spec, errors=[20])
    >>> plot_audit("policy-audit").axes[0].get_yticklabels()[0].get_text()
    'Past dose offset'
    """

    def draw(results: Results, data: pd.DataFrame) -> Figure:
        if not results.plan.audit:
            raise InputError(f"{name!r} is not an audit. `twostep audit` makes {name}-audit.")
        return ranking_figure(read_audit(results, data))

    return _figure(name, tracking_uri, draw)


def _figure(name: str, where: Where, draw: Callable[[Results, pd.DataFrame], Figure]) -> Figure:
    results = read_results(open_sweep(name, where))
    with paper_style():
        return finish_alone(draw(results, figure_data(results, summarise_cells(results))))


def _curves(name: str, where: Where, panel: str | None, quantities: list[str]) -> Figure:
    def draw(results: Results, data: pd.DataFrame) -> Figure:
        columns = [c for each in _panels(results, panel) for c in columns_of(results, data, each)]
        if len(columns) > 2 * MOST_SIDE_BY_SIDE:
            fix = "See the sweep's report." if panel else "Name one with panel=."
            raise InputError(f"{len(columns)} panels do not fit side by side. {fix}")
        return curves_figure(results, data, columns, quantities)

    return _figure(name, where, draw)


def _panels(results: Results, name: str | None) -> list[Panel]:
    panels = [panel for panel in results.plan.panels if name in (None, panel.name)]
    if not panels:
        hint = suggestion(str(name), [panel.name for panel in results.plan.panels])
        raise InputError(f"{results.plan.name!r} has no panel {name!r}. {hint}")
    return panels


def _refuse_too_many(count: int, things: str) -> None:
    if count > _MOST_PARTS:
        raise InputError(f"{count:,} {things} do not fit in one figure. See the sweep's report.")
