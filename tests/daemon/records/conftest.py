import pytest

from floodedge.config import parse_config
from floodedge.errors import DataError
from floodedge.records import read_record
from floodedge.times import format_time


class Desk:
    """Writes files and reads them. Unless told otherwise, the one series is `level`, in metres."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="data.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def config(self, zone="UTC", files="", level="", series=None):
        series = series or f'[series.level]\nkind = "level"\nunit = "m"\n{level}'
        return parse_config(f'[station]\nid = "test"\ntimezone = "{zone}"\n[files]\n{files}\n{series}')

    def record(self, content, **keys):
        files = content if isinstance(content, dict) else {"data.csv": content}
        return read_record(self.config(**keys), [self.write(text, name) for name, text in files.items()])

    def readings(self, content, name="level", **keys):
        column = self.record(content, **keys).columns[name]
        return [
            (format_time(t)[:16], v)
            for t, v in zip(column.times.tolist(), column.values.tolist(), strict=True)
        ]

    def times(self, content, **keys):
        return [time for time, _ in self.readings(content, **keys)]

    def values(self, content, **keys):
        return [value for _, value in self.readings(content, **keys)]

    def account(self, content, **keys):
        return "\n".join(self.record(content, **keys).account)

    def refusal(self, content, **keys):
        with pytest.raises(DataError) as caught:
            self.record(content, **keys)
        assert "\n" not in str(caught.value)
        return str(caught.value).replace(f"{self.folder}/", "")


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="module")
def lasting_desk(tmp_path_factory):
    """For property tests, whose examples share their fixtures."""
    return Desk(tmp_path_factory.mktemp("desk"))
