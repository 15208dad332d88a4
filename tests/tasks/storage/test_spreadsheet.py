import csv

import pandas as pd

from strikeband.tasks.storage.spreadsheet import csv_text, frame_csv


def test_text_stays_text_and_numbers_stay_numbers():
    columns, rows = ["symbol", "price"], [["=1+1", -37.63], ["a,b", None], [None, 2.5]]
    expected = [columns, ["'=1+1", "-37.63"], ["a,b", ""], ["", "2.5"]]
    for text in csv_text(columns, rows), frame_csv(pd.DataFrame(rows, columns=columns)):
        assert list(csv.reader(text.splitlines())) == expected
