import datetime
import gzip
import io
import math
import random
import re
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from sweeps.spec.tables.table import TableRequest, TooManyRows, read_table
from tracking.store.plan_format import PLAN_TAG, plan_from_tags, plan_to_tags
from twostep import InputError, Scenario

CLEAN = "id,größe,note\n1,70.5,a\n2,81,b\n3,1250.25,c\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
PATIENTS = [(70.5,), (81,), (1250.25,)]


def plan_of(folder, content, columns=("größe",), covariates=None, **options):
    path = folder / "cohort"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    patients = {"file": path, **options} | ({"columns": columns} if columns else {})
    world = {"covariates": covariates or len(columns) or 1, "sigma_x": 1e9}
    return sweeps.plan({"patients": patients, "world": world})


def read(*arguments, **options):
    return plan_of(*arguments, **options).patients


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("1250.25", '"1,250.25"'),
        CLEAN.replace("70.5", '"70,5"').replace("1250.25", '"1250,25"'),
        CLEAN.replace(",b", ',"two\nlines, quoted"'),
        "Cohort 2026, ward 4\n\n" + CLEAN,
        "Größe\n" + CLEAN,
        EUROPEAN,
        EUROPEAN.replace("1250", "1.250"),
        EUROPEAN.replace("1250", "1\xa0250"),
        "sep=;\nCohort;;\n" + EUROPEAN,
        "größe\n70,5\n81\n1250,25\n",
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace(",", "   "),
        ",größe\n0,70.5\n1,81.0\n2,1250.25\n",
        '"größe"\n"1" 70.5\n"2" 81\n"7" 1250.25\n',
        '"größe" "note"\n"a" 70.5 "5\\" tall"\n"b" 81 NA\n"c" 1250.25 "x y"\n',
        '"id"\t"größe"\n"1"\t4\t70.5\n"2"\t5\t81\n"3"\t6\t1250.25\n',
        "id,größe\n1,70.5,\n2,81,\n3,1250.25,\n",
        "resection,größe\ntotal,70.5\nmedian,81\naverage,1250.25\n",
        workbook(a=[["größe"], [70.5], [81], [1250.25]], b=[["name"], ["größe", "In cm"], ["id"]]),
        workbook(a=[["Title"], [], ["id", " Größe "], [1, 70.5], [], [2, 81], [3, "1250,25"]]),
    ],
)
def test_tables_as_people_save_them(tmp_path, saved):
    plan = plan_of(tmp_path, saved)
    assert plan.patients == PATIENTS
    assert not plan.notices or ",," in saved


@pytest.mark.parametrize("header", ["", "weight\n", "Cohort\n\nweight\n"])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_table_of_one_column_needs_no_column_name(tmp_path, header, mark):
    content = header + "70.5\n81\n1250.25\n".replace(".", mark)
    if (header, mark) == ("", ","):  # two columns, or decimals: nothing says which
        with pytest.raises(InputError, match="patients.columns"):
            read(tmp_path, content, ())
    else:
        assert read(tmp_path, content, ()) == PATIENTS


def test_columns_come_in_the_order_asked_for_and_in_any_code_page(tmp_path):
    assert read(tmp_path, "рост;вес\n170;70\n".encode("cp1251"), ("вес", "рост")) == [(70, 170)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("81", ""), "row 3: .*missing"),
        (CLEAN.replace("81", "NA"), "row 3: .*'NA' is not a number"),
        (CLEAN.replace("81", "nan"), "row 3: .*not a number"),
        (CLEAN.replace("81", "81 kg"), "row 3: .*not a number"),
        (CLEAN.replace("81", "81,5"), "row 3: 4 fields where the header has 3"),
        (CLEAN.replace("2,81", "81"), "row 3: 2 fields"),
        (CLEAN.replace("81", '"1,234"'), "row 3: .*ambiguous"),
        (CLEAN.replace("81", '"81,5"'), "row 3: .*decimal mark"),
        (CLEAN.replace(",b", ',"b'), "row 3: a quotation mark"),
        (CLEAN + "Total,1401.75,\n", "row 5: .*'total' row"),
        ("id;größe\n1;1.234\n", "row 2: .*ambiguous"),
        ("größe\n70²\n85\n", "row 2: .*not a number"),
        ("größe\nyes\nY\n", "row 3: .*short for the other word"),
        ("größe\nyes\n#NULL!\n", "row 3: .*not a number"),
        ("größe\nlow\nhigh\nmiddling\n", "only two words"),
        ("größe\n70 kg\n85 lb\n", "row 2: .*'70 kg' is not a number"),
        ("größe\n2026-01-02\n2026-01-03\n", "row 2: .*not a number"),
        ("größe\nyes\nno\ngröße\n", "row 4: .*header is repeated"),
        ("größe\n4.150\n870\n", "row 2: .*ambiguous"),
        ("größe\tbmi\n4.150\t21,5\n", "row 2: .*ambiguous"),
        ("id,größe\n1,70,5\n2,81,5\n", "row 2: 3 fields"),
        ("id,größe\n1,64\n2,78\nYhteensä,142\n", "row 4: .*'yhteensä' row"),
        ("id,größe\n1,64\n2,78\nMoyenne (n=2),71\nET,9.9\n", "(?s)row 4: .*row 5: .*'et' row"),
        ("id,größe\n1,64\n2,78\nSumme,142\n3,70\n4,75\n", "row 4: .*'summe' row"),
        ("id,größe\nAll,142\n1,64\n2,78\n", "row 2: .*'all' row"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "not a readable gzip file"),
        (
            pd.DataFrame({"id": ["1", "2", "Alle"], "größe": [64, 78, 142]}).to_parquet(),
            "'alle' row",
        ),
        (b"$FL2" + bytes(40), "not a readable SPSS file"),
        (b"PAR1" + bytes(40), "not a readable Parquet file"),
        ("größe,Größe\n1,2\n", "row 1: two columns"),
        ("id,grösse2\n1,2\n", "no column 'größe'. Did you mean grösse2"),
        ("id,größe\n", "no patients"),
        ("", "is empty"),
        (workbook(a=[["größe"], ["=1+1"], [3]]), "row 2: .*not a number"),
        (workbook(a=[["größe"], [datetime.date(2026, 5, 1)]]), "row 2: .*is a date"),
        (workbook(a=[["größe"], [1]], b=[["größe"], [2]]), "patients.sheet"),
        (workbook(a=[["größe"], [1]])[:200], "not a readable workbook"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_row(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("dose\n<2\n<2\n4\n", "row 2: .*not a number"),
        ("dose\n.\n4\n", "row 2: .*not a number"),
        ("dose (mg)\npending\n4\n", "row 2: .*not a number"),
        ("4mg\n5\n", "row 1: .*not a number"),
        ("NA\n5\n", "row 1: .*not a number"),
        ("dose age\n4 101\n5 102\n", "columns \\['dose', 'age'\\]"),
        ("id,dose\n1,70\n2\n3\n", "columns \\['id', 'dose'\\]"),
        ("25OHD\n40\n55\n", [(40,), (55,)]),
        ("body weight\n40\n55\n", [(40,), (55,)]),
        ("dose\n3 250\n980\n", [(3250,), (980,)]),
        (",Unnamed: 0,w\n0,0,40\n1,1,55\n", [(40,), (55,)]),
        ("Weight, kg\n40\n55\n", [(40,), (55,)]),
        ("w\n61,25\n62,75\n80,50\n", [(61.25,), (62.75,), (80.5,)]),
        (",0\n0,40\n1,55\n", [(40,), (55,)]),
    ],
)
def test_without_names_no_patient_is_taken_for_the_header(tmp_path, content, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(tmp_path, content, ())
    else:
        plan = plan_of(tmp_path, content, ())
        assert (plan.patients, plan.notices) == (expected, ())


def test_a_title_as_wide_as_the_header_is_told_from_a_patient_without_numbers(tmp_path):
    assert read(tmp_path, "Ward A, May\nage,dose\n64,5\n", (), covariates=2) == [(64, 5)]
    for first in ("pending,pending", "pending,male"):
        with pytest.raises(InputError, match="row 2: .*not a number"):
            read(tmp_path, f"age,sex\n{first}\n64,male\n70,female\n", (), covariates=2)


def edited(saved, old, new):
    """A workbook with its sheets' XML changed, as other programs write it."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            target.writestr(name, content.replace(old, new))
    return result.getvalue()


@pytest.mark.parametrize(
    ("content", "columns", "values", "notice"),
    [
        ("w\n64\n78\n142\n", (), [64, 78, 142], "row 4 .* sum"),
        ("w\n64\n78\n71\n9.9\n", (), [64, 78, 71, 9.9], "row 4 .* mean.*row 5 .* deviation"),
        ("n,w\nAda,64\nBo,78\nCy,75\n平均,72.3\n", ("w",), [64, 78, 75, 72.3], "row 5 .* mean"),
        ("n,w\nAda,64\nBo,78\nCy,75\nMedian,75\n", ("w",), [64, 78, 75, 75], "row 5 .* median"),
        ("id,w\n1,64\n2,78\nTotal,99\n", ("w",), [64, 78, 99], "row 4 .* 'Total'"),
        ("n,w\nAda,64\nBo,78\nCy,75\nMittel,72\n", ("w",), [64, 78, 75, 72], "row 5 .* mean"),
        ("n,w\nAda,64\nBo,78\nØ,71\nVon,64\n", ("w",), [64, 78, 71, 64], "row 4 .*row 5 .* least"),
        ("n,w\nAda,64\nBo,78\nAnzahl,2\n", ("w",), [64, 78, 2], "row 4 .* count"),
        ("n,w\nAda,6.4\nBo,7.8\nSuma,14.3\n", ("w",), [6.4, 7.8, 14.3], "row 4 .* sum"),
        ("n,w\nAlle,142\nAda,64\nBo,78\n", ("w",), [142, 64, 78], "row 2 .* sum"),
        ("n,w\nAda,64\nBo,78\nCy,71\nSuma,213\n", ("w",), [64, 78, 71, 213], "row 5 .* sum"),
        ("w\n1\n0\n1\n1\n3\n", (), [1, 0, 1, 1, 3], "row 6 .* sum"),
        ("id,w\n1,64\n2,78\nGewichtet,73\n", ("w",), [64, 78, 73], "row 4 .* 'Gewichtet'"),
        ("w\n7 64\n3 78\n", ("w",), [64, 78], "row name"),
        ("w\nAda,64\nBo,78\n", ("w",), [64, 78], "row name"),
        ("w\n3,64.5\n7,78\n", ("w",), [64.5, 78], "row name"),
        ("w\n11,64\n12,78\n13,80\n", ("w",), [64, 78, 80], "row name"),
        ("w\n3,64\n12,102\n", ("w",), [3.64, 12.102], "read as one number"),
        ('"n","w"\n"A",64,5\n"B",78,2\n', ("w",), [5, 2], "row name"),
        ('"n","w"\n"A",64,\n"B",78,\n', ("w",), [64, 78], "ends with an empty field"),
        ("id,w\n1,3.250\n2,980\n", ("w",), [3.25, 980], "read as decimal"),
        ("w\nда\nнет\n", (), [1, 0], "'да' as 1"),
        ("w\n1 = Yes\n2 = No\n", (), [1, 0], "'1 = Yes' as 1"),
        ("Smoking status\nyes\nno\nno\nyes\n", (), [1, 0, 0, 1], "'yes' as 1"),
        ("1999\n64\n", (), [1999, 64], "no header"),
        ("0\n64.5\n78.0\n", (), [64.5, 78], "pandas"),
        ("0\n1\n1\n0\n", (), [0, 1, 1, 0], "no header"),
        ("Ward 4, May\nw\n6,5\n7,5\n", (), [6.5, 7.5], "row 2 was taken for the header"),
        ("Cohort\nbody weight\n64\n", (), [64], "row 2 was taken for the header"),
        ("w\n3 250\n2 980\n", (), [3250, 2980], "read as one number"),
        ("60\nw\n64\n", ("w",), [64], "row 1 is above the header"),
        ('w\n64\n""\n78\n""\n', (), [64, 78], "rows 3, 5 are empty"),
        ("w\n1 104\n2 117\n", ("w",), [104, 117], "row name"),
        ("w\n1,64\n2,78\n", ("w",), [64, 78], "row name"),
        ("w\tnote\n1\t64\t\n2\t78\t\n", ("w",), [64, 78], "row name"),
        ("w\n1.125\n2.375\n", (), [1.125, 2.375], "read as decimal"),
        ('w,note\n64,"a\n70,b"\n78,c\n', ("w",), [64, 78], "row 2 is joined"),
        ("w\nYes\nno\nYES\n", (), [1, 0, 1], "'no' as 0, 'Yes' as 1"),
        ("w\nnein\nja\n", (), [0, 1], "'nein' as 0"),
        ("w\nsmoker\nnon-smoker\n", (), [1, 0], "'smoker' as 1"),
        ("w\nmale\nmale\n", (), [1, 1], "'male' as 1"),
        (workbook(a=[["w"], [True], [False]]), (), [1, 0], "'True' as 1"),
        (
            edited(workbook(a=[["w"], [64], [78]]), b'<row r="3"', b'<row r="3" hidden="1"'),
            (),
            [64, 78],
            "row 3 is hidden in the sheet, and used",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_doubtful_is_read_with_a_notice(tmp_path, caplog, content, columns, values, notice):
    plan = plan_of(tmp_path, content, columns)
    assert plan.patients == [(value,) for value in values]
    assert re.search(notice, " ".join(plan.notices))
    assert caplog.messages == list(plan.notices)


def test_a_rounded_mean_needs_no_label_where_every_column_has_it(tmp_path):
    (notice,) = plan_of(tmp_path, "w,h\n60,160\n78,182\n75,175\n71,172\n", ("w", "h")).notices
    assert re.search("row 5 .* mean", notice)


def test_a_table_of_nothing_but_words(tmp_path):
    content = "sex,smoker\nmale,yes\nfemale,no\nmale,no\n"
    assert read(tmp_path, content, (), covariates=2) == [(1, 1), (0, 0), (1, 0)]


def test_labels_of_missing_values_and_of_text(tmp_path):
    labels = {"a": {1: "no", 2: "yes", "a": "refused"}}
    options = {"variable_value_labels": labels, "missing_user_values": {"a": ["a"]}}
    pyreadstat.write_dta(pd.DataFrame({"a": [2, 1]}), tmp_path / "t", **options)
    assert read(tmp_path, (tmp_path / "t").read_bytes(), ()) == [(1,), (0,)]
    labels = {"a": {"1": "yes", "2": "no"}}
    frame = pd.DataFrame({"a": ["2", "1"]})
    pyreadstat.write_sav(frame, tmp_path / "t", variable_value_labels=labels)
    assert read(tmp_path, (tmp_path / "t").read_bytes(), ()) == [(0,), (1,)]


def test_formulas_count_only_once_computed(tmp_path):
    saved = workbook(a=[["größe"], ["=2*3"], ['=IF(1,"",2)']])
    with pytest.raises(InputError, match="row 2: .*never computed"):
        read(tmp_path, edited(saved, b"<v></v>", b"<v>0</v>"))
    assert read(tmp_path, edited(saved, b"3</f><v>", b"3</f><v>6")) == [(6,)]


def test_ordinary_tables_seldom_look_as_if_they_end_in_a_summary(tmp_path):
    rng, noticed = random.Random(0), 0
    for _ in range(100):
        rows = [
            f"{rng.choice(['good', 'average', 'poor', ''])},{round(rng.gauss(80, 10), digits)}"
            for digits in [rng.choice([0, 1])] * rng.choice([10, 40, 200])
        ]
        noticed += bool(plan_of(tmp_path, "\n".join(["health,größe", *rows])).notices)
    assert noticed <= 3


FRAME = pd.DataFrame({"id": [1.0, 2, 3], "Weight": [70.1, None, 85], "sex": ["m", "f", ""]})


@pytest.mark.parametrize(
    "write",
    [
        lambda path: FRAME.astype({"Weight": "float32"}).to_stata(path),
        lambda path: FRAME.to_stata(path, version=118),
        lambda path: FRAME.astype({"Weight": "float32"}).to_parquet(path),
        lambda path: pyreadstat.write_sav(FRAME, str(path)),
        lambda path: pyreadstat.write_xport(FRAME, str(path), file_format_version=5),
        lambda path: FRAME.to_csv(path, compression="gzip"),
        lambda path: FRAME.rename(str).to_csv(path, sep=" ", index_label=False, quoting=2),
    ],
)
def test_each_format_gives_named_columns_with_missing_values_marked(tmp_path, write):
    write(tmp_path / "t")
    table = read_table(TableRequest(tmp_path / "t", ("sex", "weight")))
    sex, weight = table.columns
    assert (sex.levels, sex.values[:2], weight.values[::2]) == (
        {0: "f", 1: "m"},
        [1, 0],
        [70.1, 85],
    )
    assert all(map(math.isnan, (sex.values[2], weight.values[1])))
    assert (table.faults, table.notices) == ({}, [])
    with pytest.raises(TooManyRows):
        read_table(TableRequest(tmp_path / "t", ("sex",), most_rows=2))


@pytest.mark.parametrize(
    ("labels", "values", "notice"),
    [
        ({1: "10", 2: "30"}, [30, 10], ""),
        ({1: "male", 2: "female"}, [1, 0], "'male' as 0, 'female' as 1"),
        ({1: "mild", 2: "bad", 3: "worse"}, [2, 1], "'mild' as 1, 'bad' as 2"),
        ({1: "Yes", 2: "No"}, [0, 1], "'Yes' as 1, 'No' as 0"),
        ({1: "No", 2: "Yes", 9: "Refused"}, [1, 0], "'No' as 0, 'Yes' as 1"),
        ({2: "refused"}, [2, 1], "2 has the label 'refused'"),
    ],
)
def test_labelled_codes(tmp_path, labels, values, notice):
    pd.DataFrame({"w": [2, 1]}).to_stata(tmp_path / "t", value_labels={"w": labels})
    plan = plan_of(tmp_path, (tmp_path / "t").read_bytes(), ())
    assert plan.patients == [(value,) for value in values]
    assert notice in " ".join(plan.notices) if notice else not plan.notices


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("a,b\n64000,1.7\n78000,1.8\n", "x_1 (column 'a') is far outside"),
        ("a,b\n64,1.7\n78,-99\n", "1 of 2 patient(s), x_2 (column 'b') is far outside"),
        ("b,a\n1.7,64\n1.8,78\n", "check the order of the columns"),
    ],
)
def test_implausible_values_get_a_notice_that_stays_with_the_plan(folder, content, notice):
    (folder / "t.csv").write_text(content + "\n")
    world = {"covariates": 2, "mu_x": [80, 1.7], "sigma_x": [10, 0.1]}
    plan = sweeps.plan({"world": world, "patients.file": "t.csv"})
    assert notice in plan.notices[0]
    name, tags = plan_to_tags(plan)
    assert plan_from_tags(plan.name, tags | {PLAN_TAG: name}) == plan


def test_the_resolved_spec_keeps_columns_and_notices_until_the_patients_change(tmp_path):
    plan = plan_of(tmp_path, "größe\n64\n\n78\n")
    (tmp_path / "s.yaml").write_text(plan.spec, "utf-8")
    assert (len(plan.notices), sweeps.plan(tmp_path / "s.yaml")) == (1, plan)
    assert sweeps.plan(tmp_path / "s.yaml", {"patients": [70]}).notices == ()


def test_a_dry_run_shows_what_was_read_and_stays_light(folder):
    (folder / "t.csv").write_text("id,Weight\n1,64\n2,78.5\n")
    command = [sys.executable, "-X", "importtime", "-m", "sweeps", "run", "paper", "--dry-run"]
    given = ["--set", "patients={file: t.csv, columns: weight}"]
    done = subprocess.run([*command, *given], capture_output=True, text=True, check=True)
    assert "Read 2 patient(s):\n  x (column 'Weight'): 64 to 78.5" in done.stdout
    assert not re.search(r"(?m)\| +(pandas|mlflow|ray)$", done.stderr)


def test_a_file_is_counted_before_any_cell_is_built(folder, monkeypatch):
    (folder / "t.csv").write_text("w\n" + "70\n" * 6)
    monkeypatch.setattr(Scenario, "digest", None)
    span = {"from": 0, "to": 1, "points": 10**6}
    with pytest.raises(InputError, match="1,000,000 cell.s. × 6 patient"):
        sweeps.plan({"patients.file": "t.csv", "panels.p.world.effect": span})


def test_options_settle_what_is_ambiguous(tmp_path):
    assert read(tmp_path, "id;größe\n1;1.234\n", decimal=",") == [(1234,)]
    assert read(tmp_path, "größe\n1,64\n2,78\n", decimal=",") == [(1.64,), (2.78,)]
    assert read(tmp_path, "id;größe\n1;1.234\n", decimal=".") == [(1.234,)]
    assert read(tmp_path, workbook(a=[["größe"], [1]], b=[["größe"], [2]]), sheet="B") == [(2,)]


def test_the_file_is_found_beside_the_spec_and_kept_in_the_plan(tmp_path):
    (tmp_path / "cohort.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "s.yaml").write_text("patients: {file: cohort.csv, columns: [größe]}", "utf-8")
    plan = sweeps.plan(tmp_path / "s.yaml")
    assert plan.patients == PATIENTS
    assert "[70.5, 81.0, 1250.25]" in plan.spec


@given(
    values=st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=5),
    digits=st.integers(0, 4),
    style=st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    with_id=st.booleans(),
)
def test_numbers_are_read_rightly_or_called_ambiguous(
    tmp_path_factory, values, digits, style, encoding, with_id
):
    (delimiter, mark), texts = style, [f"{value / 10**digits:.{digits}f}" for value in values]
    rows = ["größe", *(text.replace(".", mark) for text in texts)]
    content = "".join(f"x{delimiter}" * with_id + f"{row}\r\n" for row in rows).encode(encoding)
    try:
        assert read(tmp_path_factory.getbasetemp(), content) == [(float(text),) for text in texts]
    except InputError as error:
        assert (digits, "ambiguous" in str(error)) == (3, True)  # noqa: PT017


@given(
    st.text('w,;\t"\n 01.-e\0', max_size=25) | st.binary(max_size=20), st.sampled_from([(), ("w",)])
)
def test_anything_gives_patients_or_a_refusal(tmp_path_factory, content, columns):
    try:
        assert all(len(row) == 1 for row in read(tmp_path_factory.getbasetemp(), content, columns))
    except InputError as error:
        assert "cohort" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("asked", "there"), [("CD4-", "CD4+"), ("age<65", "age>65"), ("LY%", "LY")]
)
def test_a_sign_in_a_name_is_not_passed_over(tmp_path, asked, there):
    (tmp_path / "c.csv").write_text(f"id,{there}\n1,70\n2,85\n")
    with pytest.raises(InputError, match="has no column"):
        sweeps.plan({"patients": {"file": tmp_path / "c.csv", "columns": [asked]}})
