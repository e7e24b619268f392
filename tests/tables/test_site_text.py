"""Site files as they are pasted and saved."""

import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import read_settings

CLEAN = 'step = "10 min"  # it\'s short\n\n[field]\nwind = [1, 2]\n\n[sensors]\n  file = "s.csv"\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace(" ", "\xa0").encode("cp1252"),
        CLEAN.replace(" ", "\u202f"),
        CLEAN.replace("\n", "\u200b\n"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
    ],
)
def test_odd_spaces_and_encodings_change_nothing(files, content):
    assert read_settings(files.write(content, "odd.toml")) == read_settings(files.write(CLEAN, "site.toml"))


def test_a_no_break_space_inside_quotes_is_kept(files):
    content = CLEAN.replace("s.csv", "my s.csv").replace(" ", "\xa0")
    assert read_settings(files.write(content)).sensors.file == "my\xa0s.csv"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\0" * 512, "line 8: has a NUL byte"),
        (CLEAN.replace("wind", "wi\0nd"), "line 4: has a NUL byte"),
        (CLEAN.replace("s.csv", r"s\u0000.csv"), "sensors: file: has a NUL byte"),
        (CLEAN.replace('"s.csv"', "“s.csv”"), "write quotes as plain"),
        (CLEAN + '[tables]\nones = ["Open", 255]\nzeros = 255.0', "'255' is in both ones and zeros"),
    ],
)
def test_damage_is_named(files, content, message):
    with pytest.raises(InputError, match=message):
        read_settings(files.write(content))
