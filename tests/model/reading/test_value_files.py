import pickle

import pytest

import denguekit as dk

MODEL = """
[strata]
i = ["north", "São Paulo", "15+"]
j = "i"
s = 2
r = "s"
[states]
x = 0
[equations]
x = 0
[parameters]
"p[{}]" = {{ file = "table.csv"{} }}
"""
NINE = list(range(1, 10))


def read(load, indices, table, options=""):
    model = load(MODEL.format(indices, options), table=table)
    return [model.parameters[name] for name in model.spec.families["p"]]


@pytest.mark.parametrize(
    ("indices", "table", "expected"),
    [
        ("i", "10\n20\n30\n", [10, 20, 30]),
        ("i", "10,20,30", [10, 20, 30]),
        ("i", "people\n0,5\n1,5\n2,5\n", [0.5, 1.5, 2.5]),
        ("i", ",people\n0,10\n1,20\n2,30\n", [10, 20, 30]),
        ("i", "15+,30\nnorth,10\nSão Paulo,20\n", [10, 20, 30]),
        ("i", "Census\n\nplace;2020\nSAO PAULO;2,5\nwest;9\nNorth;1\n15+;3\nTotal;15,5\n", [1, 2.5, 3]),
        ("i", "place,area,p\nnorth,7,10\nSão Paulo,8,20\n15+,9,30\n", [10, 20, 30]),
        ("i", "15+,north,São Paulo\n30,10,20\n", [10, 20, 30]),
        ("i != north", "15+,30\nSão Paulo,20\n", [20, 30]),
        ("s", "serotype,rate\n2,0.2\n1,0.1\n", [0.1, 0.2]),
        ("s", "serotype,rate\nfirst,2\nsecond,1\n", [2, 1]),
        ("s", "2\n1\n", [2, 1]),
        ("i,j", "1,2,3\n4,5,6\n7,8,9\n", NINE),
        ("i,j", "1 2 3\n4 5 6\n7 8 9\n", NINE),
        ("i,j", ",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9\n", NINE),
        ("i,j", '"","V1","V2","V3"\n"1",1,2,3\n"2",4,5,6\n"3",7,8,9\n', NINE),
        ("i,j", "from,15+,north,São Paulo\nSão Paulo,6,4,5\nnorth,3,1,2\n15+,9,7,8\n", NINE),
        ("i,j", "north,São Paulo,15+\nnorth,1,2,3\nSão Paulo,4,5,6\n15+,7,8,9\n", NINE),
        ("i,j", "north,São Paulo,15+\n1,2,3\n4,5,6\n7,8,9\n", NINE),
        ("i,s", "15+,5,6\nnorth,1,2\nSão Paulo,3,4\n", NINE[:6]),
        ("i,j != i", ",north,São Paulo,15+\nnorth,,1,2\nSão Paulo,3,-,4\n15+,5,6,\n", NINE[:6]),
        ("i,s", ",north,São Paulo,15+\n2,2,4,6\n1,1,3,5\n", NINE[:6]),
        ("s,r", "1,2\n2,1\n", [1, 2, 2, 1]),
        ("s,r", ",2,1\n1,6,5\n2,8,7\n", [5, 6, 7, 8]),
        ("s,r", "from,to,share\n1,1,5\n2,1,7\n1,2,6\n2,2,8\n", [5, 6, 7, 8]),
        ("s,r", "r,s,share\n1,1,5\n2,1,6\n1,2,7\n2,2,8\n", [5, 6, 7, 8]),
    ],
)
def test_layouts(load, indices, table, expected):
    assert read(load, indices, table) == expected


def test_a_column_is_chosen_by_its_heading(load):
    table = "place,2010,2020\nnorth,7,10\nSão Paulo,8,20\n15+,9,30\n"
    assert read(load, "i", table, ", column = 2020") == [10, 20, 30]
    assert read(load, "i", "a,b\n1,4\n2,5\n3,6\n", ', column = "B"') == [4, 5, 6]
    with pytest.raises(dk.InputError, match=r'2010, 2020\. Choose one, as in column = "2010"'):
        read(load, "i", table)


@pytest.mark.parametrize(
    ("indices", "table", "words"),
    [
        ("i", "10\n20\n", r"\[parameters\] p\[i\]: .*table.csv: the table has 2 rows of values.*need 3"),
        ("i", "nroth,1\nSão Paulo,2\n15+,3\n", "no 'north', but 'nroth'"),
        ("i,j", "15+,north,São Paulo\n3,1,2\n6,4,5\n9,7,8\n", "another order .* the rows have none"),
        ("i,j", "15+,7,8,9\nnorth,1,2,3\nSão Paulo,4,5,6\n", "another order .* the columns have none"),
        ("i", "x,1\ny,2\nz,3\n", "no 'north'"),
        ("i", "north,1\nSão Paulo,n/a\n15+,3\n", "row 2, column 2: 'n/a' is not a finite number"),
        ("i", "north,1\nSão Paulo,2\n15+,3\nnorth,4\n", "rows 1 and 4 are both for north"),
        ("i", "north;1.000\nSão Paulo;2.000\n15+;3.000\n", 'ambiguous.*decimal = ","'),
        ("i", "", "empty"),
        ("s", "DENV-2,0.2\nDENV-1,0.1\n", "there is no '1'"),
        ("i,j", "n/a,2,3\n4,5,6\n7,8,9\n", "row 1, column 1: 'n/a'"),
        ("i,j", "1,2\n3,4\n5,6\n", "3 by 2 values.*need 3 by 3"),
        ("i,j", "1,2,3\n4,5,6\n7,8,9\n1,2,3\n", "4 by 3 values.*need 3 by 3"),
        ("i,j", ",north,Sao Paolo,15+\nnorth,1,2,3\nSão Paulo,4,5,6\n15+,7,8,9\n", "no 'São Paulo'"),
        ("s,r", "from,to,share\n1,1,5\n2,1,7\n1,2,6\n", "no row for 2 and 2"),
    ],
)
def test_faults(load, indices, table, words):
    with pytest.raises(dk.InputError, match=words):
        read(load, indices, table)


def test_a_pickle_has_the_labels_and_the_values(load):
    body = """
        [strata]
        i = { file = "people.csv", column = "District" }
        [states]
        "S[i]" = { file = "people.csv", bounds = [0, 99] }
        [equations]
        "S[i]" = 0
    """
    model = load(body, people="district,people\nBogor,10\nDepok,20\nTotal,30\n")
    other = load(body, people="district,people\nBogor,10\nDepok,21\n")
    assert dict(pickle.loads(pickle.dumps(model)).states) == {"S[Bogor]": 10, "S[Depok]": 20}
    assert model.inputs.run_digest != other.inputs.run_digest
