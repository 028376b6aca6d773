import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ldp_sim.errors import InputError, InputWarning
from ldp_sim.formats.attributes import read_attributes
from ldp_sim.graph.graph import Schema
from ldp_sim.model.declarations import declarations, from_data, typed

LABELS = np.array([1, 2, 3])
FRAME = pd.DataFrame({"id": [3, 1, 2], "age": [2.5, 1, 3], "city": ["NA", "New York", "Köln"]})


@pytest.mark.parametrize("labels", [LABELS, None])
@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index("id"),
        FRAME.to_csv(),
        FRAME.iloc[:, ::-1].to_csv(index=False),
        FRAME.set_index("id").rename_axis(None).to_csv(),
        "Members\n\n"
        + FRAME.rename(columns={"id": "wer", "age": "AGE"}).to_csv(index=False, sep=";", decimal=","),
    ],
    ids=range(6),
)
def test_rows_come_in_the_order_of_the_labels(files, source, labels):
    table = read_attributes(files.save(source) if isinstance(source, str) else source, labels)
    assert (table.labels.tolist(), table.numbers("age").tolist()) == ([1, 2, 3], [1, 3, 2.5])
    assert table.texts("city").tolist() == ["New York", "Köln", "NA"]


def test_a_table_may_lack_a_header_or_numbers(files):
    assert read_attributes(files.save("1 7\n3 7\n2 8\n"), LABELS).texts("attribute").tolist() == [
        "7",
        "8",
        "7",
    ]
    assert read_attributes(files.save("wer,farbe\nash,red\nelm,red\n")).names == ("farbe",)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,5\n2,6\n", "the vertex 3 has no row"),
        ("1,5\n2,6\n3,7\n4,8\n", "line 5: '4' is no vertex"),
        ("1,5\n2,6\n1,7\n", "line 4: '1' has a row in line 2 too"),
        ("1,5\n2,\n3,7\n", "line 3: there is no value"),
        ("1,5\n2,NA\n3,7\n", "line 3: the age 'NA' is missing"),
        ('1,5\n2,"1,200"\n3,7\n', "line 3: .* not a plain number"),
        ("1,5\n2,6,5\n3,7\n", "line 3: the row has 3 fields"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(files, rows, message):
    with pytest.raises(InputError, match=message):
        read_attributes(files.save("id,age\n" + rows), LABELS).numbers("age")


@pytest.mark.parametrize("last", ["Total,1", "Average:,35", "Gesamt,140"])
def test_a_summary_row_is_doubted(files, last):
    table = "name,age\nann,20\nbob,30\ncy,40\ndee,50\n"
    with pytest.warns(InputWarning, match="looks like a summary"):
        read_attributes(files.save(table + last))
    assert not read_attributes(files.save(table + "eve,90")).notes


TEAMS = pd.DataFrame({"member_id": [3, 2, 1, 0], "team": list("abbc")})


@pytest.mark.parametrize(
    "source",
    [
        TEAMS,
        pa.table(TEAMS),
        TEAMS.rename(columns={"member_id": "newId"}).to_csv(),
        TEAMS.rename(columns={"member_id": "new_id"}).reset_index().to_csv(),
        TEAMS.astype({"member_id": float}).to_csv(index=False),
        TEAMS.set_index("member_id").to_parquet(),
        TEAMS[::-1].set_index(pd.RangeIndex(4, name="id"))[["team"]].to_parquet(),
        "#" + TEAMS.to_csv(index=False, sep="\t"),
        "% wer; team\n" + TEAMS.to_csv(index=False, sep=";", header=False),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("error")
def test_row_numbers_are_not_taken_for_the_labels(files, source):
    table = read_attributes(files.save(source) if isinstance(source, str | bytes) else source, np.arange(4))
    assert table.texts("team").tolist() == list("cbba")


def test_row_numbers_beside_another_key_are_refused_or_doubted(files):
    frame = TEAMS.rename(columns={"member_id": "nummer"})
    for source in frame, files.save(frame.to_csv()):
        with pytest.raises(InputError, match="'nummer', --format label=2"):
            read_attributes(source, np.arange(4))
    with pytest.warns(InputWarning, match="member_id"):
        read_attributes(files.save(TEAMS.assign(member_id=[7, 8, 9, 5]).to_csv()), np.arange(4))


@pytest.mark.parametrize("text", ["team,pay\na,1\na,2\nb,3\n", "pay,team\n52000,a\n31000,a\n47500,b\n"])
def test_a_table_without_labels_has_its_rows_numbered(files, text):
    with pytest.warns(InputWarning, match="each row for one vertex"):
        table = read_attributes(files.save(text))
    assert (table.labels.tolist(), table.texts("team").tolist()) == ([1, 2, 3], ["a", "a", "b"])
    with warnings.catch_warnings(action="error"):
        assert len(read_attributes(files.save(text), format="label=none").names) == 2


def test_years_are_names_and_sides_need_no_prefix(files):
    assert read_attributes(files.save("land,teil,1999,2000\nash,x,1,2\nelm,y,3,4\n")).names[1] == "1999"
    assert read_attributes(files.save("ash,1999\nelm,2000\n")).labels.tolist() == ["ash", "elm"]
    labels = np.array(["left-1", "left-a", "right-1"], object)
    table = read_attributes(files.save("id,k\na,x\nright-1,y\nleft-1,z\n"), labels)
    assert table.texts("k").tolist() == ["z", "x", "y"]


def test_categories_as_programs_spell_them(files):
    table = read_attributes(
        files.save('id,floor,ok,city\n1,2.0,TRUE,"Ulm, DE"\n2,1e+00,False,rome\n3,2,true,Rome\n')
    )
    declared = declarations(["floor=1..2", "ok=true,false", 'city=rome, "Ulm, DE",Rome'])
    assert typed(table, Schema((*declared.values(),))).values.tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 2]]
    with pytest.warns(InputWarning, match="'Rome' and 'rome' were kept apart"):
        from_data(table, "city", None)


def test_grouped_digits_are_read_only_if_they_are_clear(files):
    table = read_attributes(files.save("id\tpay\n1\t1,251.5\n2\t1\xa0251,5\n3\t2,000,000\n"))
    assert table.numbers("pay").tolist() == [1251.5, 1251.5, 2e6]
    with pytest.warns(InputWarning, match="decimal point"):
        read_attributes(files.save("id;pay\n1;1.251\n2;980\n"))


def test_a_row_above_the_header_is_a_title_and_one_below_it_is_named(files):
    rows = "1,30,a\n2,40,b\n3,50,c\n"
    table = read_attributes(files.save(f"Person,Details,Home\nid,age,city\n{rows}", "a.csv"), LABELS)
    assert table.numbers("age").tolist() == [30, 40, 50]
    with pytest.raises(InputError, match=r"line 2: the row ',years,-' has nothing in column 1"):
        read_attributes(files.save(f"id,age,city\n,years,-\n{rows}", "a.csv"), LABELS)
