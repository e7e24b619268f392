import io
from datetime import datetime

import openpyxl
import pytest

from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.tables import SensorTable, read_log


class Files:
    """Writes a table, and reads it under some settings."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="table.csv"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def settings(self, **keys):
        return parse_settings({"step": 10, "sensors": {"file": "sensors.csv"}, **keys}, "site")

    def sensors(self, *ids):
        ids = ids or ("a", "001001", "Küche")
        return SensorTable.of(ids, [(0, 0)] * len(ids), 1, self.settings().sensors)

    def log(self, content, ids=(), name="log.csv", **keys):
        return read_log(self.write(content, name), self.sensors(*ids), self.settings(**keys))

    def upload(self, content, **keys):
        content = content.encode() if isinstance(content, str) else content
        return read_log(content, self.sensors(), self.settings(**keys))

    @staticmethod
    def workbook(formats=None, **sheets):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cell, number_format in (formats or {}).items():
                sheet[cell].number_format = number_format
        book.save(buffer)
        return buffer.getvalue()

    @staticmethod
    def unix(*stamps):
        return [datetime.fromisoformat(f"{stamp}Z").timestamp() for stamp in stamps]


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
