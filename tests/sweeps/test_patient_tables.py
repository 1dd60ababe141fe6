import datetime
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from sweeps.spec.tables.patient_table import TableRequest, read_patients
from twostep import InputError

CLEAN = "id,größe,note\n1,70.5,a\n2,81,b\n3,1250.25,c\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
PATIENTS = [(70.5,), (81,), (1250.25,)]


def read(folder, content, columns=("größe",), **options):
    path = folder / "cohort"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_patients(TableRequest(path, len(columns) or 1, columns, **options))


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
        workbook(a=[["Title"], [], ["id", " Größe "], [1, 70.5], [], [2, 81], [3, "1250,25"]]),
    ],
)
def test_tables_as_people_save_them(tmp_path, saved):
    assert read(tmp_path, saved) == PATIENTS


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
        ("größe,Größe\n1,2\n", "row 1: two columns"),
        ("id,grösse2\n1,2\n", "no column 'größe'. Did you mean grösse2"),
        ("id,größe\n", "no patients"),
        ("", "is empty"),
        (workbook(a=[["größe"], ["=1+1"], [3]]), "row 2: .*not a number"),
        (workbook(a=[["größe"], [datetime.date(2026, 5, 1)]]), "row 2: .*not a number"),
        (workbook(a=[["größe"], [1]], b=[["größe"], [2]]), "patients.sheet"),
        (workbook(a=[["größe"], [1]])[:200], "not a readable workbook"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_row(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    assert read(tmp_path, "id;größe\n1;1.234\n", decimal=",") == [(1234,)]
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
