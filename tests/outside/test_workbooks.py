"""Workbooks that openpyxl writes give what the same CSV files give."""

import csv
import datetime

import numpy as np
import openpyxl
import pytest


def rows_of(path):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    return [[cell(text) for text in row] for row in csv.reader(path.read_text().splitlines()) if row[0][0] != "#"]


@pytest.fixture
def book(desk):
    desk.enkf("new", "tomography", "p")
    field = np.random.default_rng(1).normal(size=(40, 60)).round(6)
    np.save(desk / "field.npy", field)
    book = openpyxl.Workbook()
    book.active.append(["Notes, on a sheet of their own"])
    for name, rows in [
        ("Heads", rows_of(desk / "p/heads.csv")),
        ("my wells", rows_of(desk / "p/wells.csv")),
        ("k", field.tolist()),
    ]:
        sheet = book.create_sheet(name)
        for row in ([] if name == "k" else [["A title, with a comma"], []]) + rows:
            sheet.append([None, *row])
    return book


def forward(desk, book, *settings, field="field.npy", status=0):
    book.save(desk / "b.xlsx")
    settings = [f"--set={setting}" for setting in settings]
    text = desk.enkf("forward", "p", "--field", field, "--out", "out", *settings, status=status)
    return text if status else (desk / "out/predictions.csv").read_text()


def test_tables_and_arrays(desk, book):
    assert forward(desk, book, "data.file=b.xlsx:heads", "model.wells=b.xlsx", field="b.xlsx:k") == forward(desk, book)


def test_doubts_are_named(desk, book):
    assert "which of the sheets" in forward(desk, book, field="b.xlsx", status=2)
    assert '"my wells"' in forward(desk, book, "model.wells=b.xlsx:wells", status=2)
    book["my wells"]["D5"] = datetime.date(2020, 1, 5)
    text = forward(desk, book, "model.wells=b.xlsx", status=2)
    assert "b.xlsx, line 5" in text and "2020-01-05" in text
    book["k"]["XFD1048576"] = 1
    assert "expected" in forward(desk, book, field="b.xlsx:k", status=2)


def test_merged_cells_hold_what_is_seen_in_them(desk, book):
    field = np.load(desk / "field.npy")
    field[:2, :3] = field[0, 0]
    np.save(desk / "field.npy", field)
    book["k"].merge_cells("B1:D2")
    assert forward(desk, book, field="b.xlsx:k") == forward(desk, book)
