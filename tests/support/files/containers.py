"""Tables in the containers that owners get them in."""

import io
import zipfile
from datetime import datetime

import openpyxl
import xlwt


def as_zip(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as packed:
        for name, member in members.items():
            packed.writestr(zipfile.ZipInfo(name), member, method)
    return content.getvalue()


def as_xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_xls(rows):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    book.add_sheet("Notes").write(0, 0, "Exported by the portal")
    sheet = book.add_sheet("Data")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(line, column, cell, *[dated] * isinstance(cell, datetime))
    book.save(content := io.BytesIO())
    return content.getvalue()
