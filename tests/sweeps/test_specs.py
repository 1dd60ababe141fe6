import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from sweeps.spec.presets import PRESETS, preset_text
from sweeps.spec.schema import spec_schema
from twostep import InputError, Scenario
from twostep.keys import EQUATION_KEYS, LINEAR_KEYS

CLEAN = """\
name: größe
predictor:
  n: 1000
inference: {prediction_noise: 0.001}
patients: [70.5, 80]
panels:
  policy:
    agent.mu_a.mean: [-5, 10]
"""


@pytest.fixture
def plan(folder):
    def read(text, *overrides):
        (folder / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return sweeps.plan("s.yaml", overrides)

    return read


def cells(plan):
    return [tuple(cell.values.values()) for cell in plan.panels[0].cells]


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n\n"),
        CLEAN.replace("  ", "\xa0\xa0"),
        CLEAN.replace("1000", "1e3").replace("0.001", "1e-3"),
        CLEAN.replace("1000", "1_000").replace("0.001", ".001").replace("-5", "−5"),
        CLEAN.replace(" 10]", " 010]"),
        CLEAN.replace("predictor:\n  n:", "predictor.n:"),
        CLEAN.replace("agent.mu_a.mean:", "agent:\n      mu_a.mean:"),
        "---\n" + CLEAN + "...\n",
    ],
)
def test_files_as_people_save_them(plan, saved):
    ours, clean = plan(saved), plan(CLEAN)
    assert (ours.name, list(ours.task_keys())) == ("größe", list(clean.task_keys()))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("agent.effect.mean: {from: -0.1, to: 0.2, points: 4}", [-0.1, 0, 0.1, 0.2]),
        ("agent.effect.sd: {from: 0.01, to: 1, points: 3, scale: log}", [0.01, 0.1, 1]),
        ("predictor.n: {from: 10, to: 100, points: 3, scale: log}", [10, 32, 100]),
        ("world.covariates: {from: 1, to: 2, points: 5}", [1, 2]),
        ("inference.engine: [exact, nuts]", ["exact", "nuts"]),
        ("decision.doses: [[0, 1], [5, 9]]", [(0, 1), (5, 9)]),
    ],
)
def test_values_of_a_panel(plan, values, expected):
    assert cells(plan(f"panels:\n  p:\n    {values}")) == [(value,) for value in expected]


def test_grids_listed_cells_and_fixed_keys(plan):
    grid = plan("panels: {p: {agent.mu_a.mean: [1, 2], predictor.n: [5, 6], world.effect: 3}}")
    assert cells(grid) == [(1, 5, 3), (1, 6, 3), (2, 5, 3), (2, 6, 3)]
    assert grid.panels[0].keys == ("agent.mu_a.mean", "predictor.n")
    assert cells(plan("panels: {p: [{world.effect: 2}, {predictor.n: 9}]}")) == [(2,), (9,)]


def test_a_cell_may_mend_what_the_base_leaves_inconsistent(plan):
    assert plan("world.mu_x: [1, 2]\npanels: {p: {world.covariates: [2]}}").task_count == 50


def test_keys_ignore_names_and_positions_but_not_seeds(plan):
    first = set(plan("panels: {a: {agent.mu_a.mean: [2, 3]}}").task_keys())
    assert first < set(
        plan("name: x\npatients: 60\npanels: {b: {agent.mu_a.mean: [4, 3, 2]}}").task_keys()
    )
    assert first.isdisjoint(plan("seed: 1\npanels: {a: {agent.mu_a.mean: [2, 3]}}").task_keys())


def test_task_keys_never_change():
    """Stored sweeps are found by them. A deliberate change raises MODEL_VERSION."""
    assert next(sweeps.plan({}).task_keys()) == "1049aa2050c0e74eb62e43f9"


def test_set_reaches_every_part_of_a_spec():
    overrides = [
        *("name=1.10", "seed=4", "patients=[70, 80]", "agent.mu_a={sd: 3}", "predictor.n=1e2"),
        *(
            "panels.effect.agent.effect.mean.points=3",
            "panels.mu_x=",
            "panels.new.world.effect=[2]",
        ),
    ]
    plan = sweeps.plan("paper", overrides)
    assert (plan.name, plan.seed, plan.patients) == ("1.10", 4, [(70,), (80,)])
    assert (plan.base["agent.mu_a.sd"], plan.base["predictor.n"]) == (3, 100)
    assert [(p.name, len(p.cells)) for p in plan.panels] == [
        ("effect", 3),
        ("mu_a", 61),
        ("mu_y", 61),
        ("new", 1),
    ]


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_fit_the_schema_and_their_resolved_specs_give_the_same_plan(plan, preset):
    original = sweeps.plan(preset)
    assert plan(original.spec) == original
    for text in (preset_text(preset), original.spec):
        jsonschema.validate(yaml.safe_load(text), spec_schema())


def test_the_template_shows_the_defaults():
    assert sweeps.plan("template").base == Scenario().stated_values()


@pytest.mark.parametrize("wrong", [{"wrld": {}}, {"panels": {"p": {"predictor.n": ["x"]}}}])
def test_the_schema_rejects_mistakes(wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(wrong, spec_schema())


def test_every_problem_is_listed_with_line_key_and_fix(plan):
    with pytest.raises(sweeps.SpecError) as raised:
        plan(
            "wrld: {}\n"
            "world: {covariates: 3, mu_x: [1, 2]}\n"
            "agent:\n"
            "  mu_a: {sd: -1}\n"
            "  efect: {sd: 1}\n"
            "  mu_y: {mean: .nan}\n"
            "seed: 1\n"
            "seed: 2\n"
            "panels:\n"
            "  p:\n"
            "    predictor.n:\n"
            "      - 100\n"
            "      - 3\n"
        )
    expected = [
        "line 1: wrld: unknown key. Did you mean world?",
        "line 2: world.mu_x: 2 numbers for 3 covariate(s). Give one number, or exactly 3.",
        "line 4: agent.mu_a.sd: a standard deviation cannot be negative (-1). Use 0 or more.",
        "line 5: agent.efect: unknown key. Did you mean agent.effect?",
        "line 6: agent.mu_y.mean: nan is not usable. Write a finite number within ±1e+12.",
        "line 8: seed: duplicate key, first set at s.yaml, line 7. Keep one of the two.",
        "line 13: predictor.n: 3 rows cannot fit 3 covariates. Use at least 4.",
    ]
    assert str(raised.value).split("\n  s.yaml, ") == ["7 problems:", *expected]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("world.mu_a: 1\nworld: {mu_a: 2}", "line 2: world.mu_a: duplicate"),
        ("patients.file: t.csv\npatients: 9", "line 2: patients: duplicate"),
        ("patients: {file: a}\npatients.file: b", "line 2: patients.file: duplicate"),
        ("panels.p.world.effect: [1]\npanels: {p: {world: {effect: [2]}}}", "line 2: .*duplicate"),
        ("panels.p: {world.mu_a: [1]}\npanels: {p: {world.effect: [2]}}", "duplicate"),
        ("panels.p.world.mu_a.to: 3\npanels.p: {world.mu_a: {to: 2}}", "duplicate"),
        ("patients: 2.000", "2.000 is ambiguous"),
        ("panels: {p: {predictor.n: [20.000]}}", "20.000 is ambiguous"),
        ("panels: {p: {predictor.n: {from: 9, to: 20.000, points: 2}}}", "20.000 is ambiguous"),
        ("world:\n\tmu_a: 1", "line 2: .*not tabs"),
        ("world.mu_a: 1,5", "'1,5' is not a number"),
        ("world.mu_a: 1:30", "'1:30' is not a number"),
        ("world.mu_a: yes", "not a number"),
        ("agent.mu_a.mean:", "value is missing"),
        ("patients: [70,5, 80,5]", "is 70,5 one number or two"),
        ("patients: 0", "whole number above 0"),
        ("patients: [[1, 2]]", "2 value.s. for 1 covariate"),
        ("patients: [1]\npanels: {p: {world.covariates: [1, 2]}}", "differ in world.covariates"),
        ("panels: {p: {agent.mu_a.mean: []}}", "list is empty"),
        ("panels: {p: {agent.mu_a.mean: {from: 0, to: 1}}}", "lacks points"),
        ("panels: {p: {agent.mu_a.mean: {from: 0, to: 1, points: 3, scale: log}}}", "log range"),
        ("panels: {p: {agent.mu_a.sd: {from: -1, to: 1, points: 3}}}", "cannot be negative"),
        ("panels: {p: {inference.engine: [nuts, full-plate]}}", "line 1: predictor.n: the full"),
        ("panels: {p: {agent.mu_a.mean: {from: 0, to: 1, points: 1e12}}}", "over the limit"),
        ("patients: 1e9", "over the limit of 5,000,000"),
        ("world.covariates: 257", "256"),
        ("name: !!python/object/apply:os.system [ls]", "not allowed"),
        ("seed: 1\n---\nseed: 2", "second document"),
        ("- 1", "key: value"),
        ("a: &a [*a]", "refers to nothing"),
        ("a: " + "[" * 999, "nested beyond"),
        (BOMB, "aliases go beyond"),
        (b"\x89PNG\0\0\1", "not a text file"),
    ],
)
def test_refusals(plan, text, message):
    with pytest.raises(ValueError, match=message):
        plan(text)


def test_dotted_and_nested_parts_add_up_in_any_order(plan):
    made = plan("panels.a: {world.mu_a: [1]}\npanels: {b: [{world.mu_a: 1}], b.5: [{}]}")
    assert [panel.name for panel in made.panels] == ["b", "b.5", "a"]
    with pytest.raises(InputError, match="duplicate"):
        sweeps.plan({}, {"world.mu_a": 1, "world": {"mu_a": 2}})


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("# nothing yet", "is empty"),
        ("decision.doses: [5, 1]", "flips the rule"),
        ("world.covariates: 2\npanels: {p: {world.sigma_x: [9, 2]}}", "write [[9.0, 2.0]]"),
    ],
)
def test_what_is_probably_not_meant_gets_a_notice(plan, caplog, text, notice):
    plan(text)
    assert notice in caplog.text


def test_a_million_tasks_are_within_the_limits():
    assert sweeps.plan("paper", {"patients": 5000}).task_count == 1_205_000


WORDS = [
    *(LINEAR_KEYS.defaults | EQUATION_KEYS.defaults),
    *EQUATION_KEYS.open_keys,
    *("equations", "audit", "notices", "patients_from", "columns"),
    "name",
    "seed",
    "patients",
    "panels",
    "world",
    "agent",
    "from",
    "to",
    "points",
    "file",
]
SCALARS = st.none() | st.booleans() | st.integers(-3, 9) | st.floats() | st.text(max_size=4)
TREES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=8,
)


def assert_result_or_refusal(path, content):
    path.write_bytes(content)
    try:
        assert sweeps.plan(path).task_count > 0
    except ValueError as error:
        assert isinstance(error, InputError)  # noqa: PT017
        assert path.name in str(error)  # noqa: PT017


@given(st.dictionaries(st.sampled_from(WORDS), TREES, max_size=3), TREES)
def test_any_tree_gives_a_plan_or_a_refusal(tmp_path_factory, top, panel):
    for tree in (top, {"panels": {"p": panel}}, {"patients": panel}):
        assert_result_or_refusal(
            tmp_path_factory.getbasetemp() / "t.yaml", yaml.dump(tree).encode()
        )


@given(
    st.integers(0, len(CLEAN)),
    st.binary(max_size=3) | st.sampled_from([c.encode() for c in "&*!:[]{}'\"#|>-?\t\n"]),
)
def test_any_damage_gives_a_plan_or_a_refusal(tmp_path_factory, place, damage):
    clean = CLEAN.encode()
    assert_result_or_refusal(
        tmp_path_factory.getbasetemp() / "t.yaml", clean[:place] + damage + clean[place + 1 :]
    )
