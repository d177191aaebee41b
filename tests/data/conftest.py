import io

import pytest

from derive.data.files import delimited, read_table


@pytest.fixture(params=["careful", "bulk"])
def read(request, monkeypatch):
    """Reads text or bytes by each of the two routes, which must agree."""
    if request.param == "bulk":
        monkeypatch.setattr(delimited, "BULK_CHARACTERS", 0)

    def read(content, **options):
        stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
        stream.name = "data.csv"
        return read_table(stream, **options)

    return read
