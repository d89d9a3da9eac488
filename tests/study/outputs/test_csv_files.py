import csv

import pandas as pd

from xbiomech.study.outputs.csv_files import write_csv


def test_text_never_opens_as_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", " +A1", "-x", "@SUM(A1)", "\t=1", "a;=1", "hip-knee", "Zoë"]
    write_csv([pd.DataFrame({"=name": texts, "value": -1.5})], tmp_path / "t.csv")
    for delimiter in ",;\t":
        with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
            cells = {cell for row in csv.reader(file, delimiter=delimiter) for cell in row}
        assert {cell for cell in cells if cell.lstrip()[:1] in tuple("=+-@")} <= {"-1.5"}
    table = pd.read_csv(tmp_path / "t.csv")
    assert table.iloc[-2:, 0].tolist() == ["hip-knee", "Zoë"]
    assert (table["value"] == -1.5).all()


def test_numbers_have_eight_digits_and_a_missing_one_is_an_empty_cell(tmp_path):
    values = [1 / 3, float("nan"), -1e-20, float("inf"), 123456789.0]
    table = pd.DataFrame({"name": "nan", "value": values})
    write_csv([table, table[:0]], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text(encoding="utf-8").split() == [
        "\ufeffname,value",
        *("nan,0.33333333", "nan,", "nan,-1e-20", "nan,inf", "nan,1.2345679e+08"),
    ]
