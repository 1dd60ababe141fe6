"""The public figures, their fonts, and where a report is written."""

import matplotlib as mpl
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

import tracking
from tests.support.results import WARD, Elements, results_of
from tests.support.stored import whole_sweep
from tracking.reporting import sweep_report
from tracking.reporting.plots import fonts
from tracking.reporting.plots.data import figure_data, harm_maps
from tracking.reporting.plots.harm_map import harm_figure
from tracking.reporting.sweep_report import write_report
from twostep import InputError

ONE = {"name": "study", "patients": 1, "inference.engine": "exact"}


def labelled(ax, label):
    return [artist for artist in ax.get_children() if artist.get_label() == label]


def test_panels_share_a_scale_and_harm_is_filled_where_it_happens(store):
    panels = {"a": {"agent.mu_a.mean": [30, 2, 10, 20]}, "y": {"agent.mu_y.mean": [-1, 1]}}
    whole_sweep({"patients": 2, "panels": panels}, store)
    before = dict(mpl.rcParams)
    harmful, calm = (tracking.plot_outcome("study", panel=name).axes[0] for name in "ay")
    assert dict(mpl.rcParams) == before
    assert harmful.get_ylim() == calm.get_ylim()
    assert harmful.get_title() == "Beliefs about the past dose offset (a)"
    without, supported = (labelled(harmful, f"{w} support")[0] for w in ("Without", "With"))
    assert supported.get_ydata() - without.get_ydata() == pytest.approx([0, 0, -10, -10])
    (area,) = labelled(harmful, "Support harms")[0].get_paths()
    middle = without.get_ydata()[0] - 5
    assert [area.contains_point((x, middle)) for x in (5, 25)] == [False, True]
    assert not labelled(harmful, "Support helps") + labelled(calm, "Support harms")

    assert len(tracking.plot_overview("study").axes) == 4
    with pytest.raises(InputError, match="no panel 'b'.*a, y"):
        tracking.plot_cate("study", panel="b")
    with pytest.raises(InputError, match="two keys"):
        tracking.plot_harm_map("study")
    with pytest.raises(InputError, match="not an audit"):
        tracking.plot_audit("study")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("width", [2, 30])
def test_a_harm_map_draws_each_cell_over_its_ticks(width):
    means = [2, *range(20, 19 + width)]
    grid = {"agent.mu_a.mean": means, "agent.effect.mean": [0, 1], "decision.threshold": [5, 6]}
    results, cells = results_of(
        ONE | {"panels": {"g": grid}}, lambda metrics, cell, _: None if cell % 2 else metrics
    )
    panel = results.plan.panels[0]
    maps = harm_maps(results, figure_data(results, cells), panel)
    full, empty, _ = harm_figure(results, panel, maps, 10).axes
    assert full.collections[0].get_array()[:, :2].tolist() == [[10, 0], [0, -10]]
    assert (full.get_xlim(), full.get_ylim()) == ((0, width), (0, 2))
    assert (full.get_xticks()[0], full.get_xticklabels()[0].get_text()) == (0.5, "2")
    assert [text.get_text() for text in full.texts] == ["10", "0", "0", "-10"] * (width == 2)
    assert labelled(empty, "No result")


def test_tiles_show_the_shares_helped_and_harmed(store):
    whole_sweep({"patients": 1, "panels": {"a": {"agent.mu_a.mean": [30, 2]}}}, store)
    ax = tracking.plot_patients("study").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "30"]
    for label, place in (("Unchanged", 0), ("Share harmed", 1)):
        (tile,) = labelled(ax, label)[0].get_paths()
        assert tile.get_extents().intervalx == pytest.approx(place + np.array([-0.43, 0.43]))


def test_the_report_of_a_world_of_equations(folder):
    models = {"predictor.model": ["logistic", "least_squares"], "decision.threshold": 0.01}
    results, _ = results_of(WARD | {"patients": 2, "panels": {"m": models}})
    report = write_report(results)
    assert {"patients_m.png", "outcome_m.pdf"} <= {file.name for file in report.files}
    text = Elements(report.index.read_text("utf-8")).text
    assert all(
        words in text for words in ("age, frail", "Mean change in chance of death", "Median fits")
    )
    assert "Throughout this panel: decision threshold 0.01." in text
    assert text.index("CATE (conditional average treatment effect)") == text.index("CATE")


@pytest.mark.parametrize("installed", [True, False])
def test_another_script_gets_a_font_that_has_it_or_a_notice(folder, monkeypatch, installed):
    builder, pen = FontBuilder(1000), TTGlyphPen(None)
    builder.setupGlyphOrder([".notdef", "sign"])
    builder.setupCharacterMap({ord("体"): "sign"})
    builder.setupGlyf({".notdef": pen.glyph(), "sign": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (900, 0), "sign": (900, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Signs", "styleName": "Regular", "psName": "Signs"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("signs.ttf")
    manager = fonts.font_manager
    monkeypatch.setattr(manager, "findSystemFonts", lambda: [str(folder / "signs.ttf")] * installed)
    monkeypatch.setattr(manager.fontManager, "ttflist", list(manager.fontManager.ttflist))
    for name in ("_installed", "_family_with"):
        monkeypatch.setattr(fonts, name, getattr(fonts, name).__wrapped__)

    grid = {"agent.mu_a.mean": [6, 24], "agent.effect.mean": [0, 2]}
    report = write_report(results_of(ONE | {"panels": {"体": grid}})[0])
    assert (b"Signs" in report.index.with_name("harm_体.pdf").read_bytes()) == installed
    assert any("font has the characters 体" in text for text in report.caveats) != installed


@pytest.fixture
def write(folder, monkeypatch):
    monkeypatch.setattr(sweep_report, "sweep_figures", lambda *_: [])

    def written(out=None, origin="here", **changes):
        report = write_report(results_of(ONE | changes, origin=origin)[0], out and folder / out)
        return report.index.parent.resolve().relative_to(folder).as_posix()

    return written


@pytest.mark.parametrize("name", ["spec.yaml", "summary.csv", "index.html"])
def test_a_report_leaves_the_users_files_alone(write, folder, name):
    (folder / name).write_text("mine")
    assert [write("."), write(".", seed=1)] == ["study", "study"]
    assert {path.name for path in folder.iterdir()} == {name, "study"}
    assert (folder / name).read_text() == "mine"


def test_a_report_replaces_only_its_own_study(write, folder):
    assert write("out") == write("out", seed=1) == write("out", origin="copy", seed=1) == "out"
    assert write("out", name="other") == "out/other"
    assert write() == "reports/study"
    page = (folder / "reports/study/index.html").read_bytes()
    assert write(origin="elsewhere", seed=1) == "reports/study-2"
    assert (folder / "reports/study/index.html").read_bytes() == page


def test_a_report_in_the_first_releases_form_is_replaced_with_its_figures(write, folder):
    (folder / "out").mkdir()
    old = {"index.html": "<title>study</title>", ".figures": "cate_a.png", "cate_a.png": ""}
    for name, text in (old | {"spec.yaml": "old", "notes.txt": ""}).items():
        (folder / "out" / name).write_text(text)
    assert write("out") == "out"
    left = {path.name for path in (folder / "out").iterdir()}
    assert left == {".figures", "index.html", "spec.yaml", "summary.csv", "notes.txt"}
