import pytest

from monitor.errors import setting, settings_as_flags


@pytest.mark.parametrize(
    ("name", "value", "keyword", "flag"),
    [
        ("date_order", None, "date_order=", "--date-order"),
        ("date_order", "dmy", "date_order='dmy'", "--date-order dmy"),
        ("columns", {"close": "A b"}, "columns={'close': 'A b'}", "--columns 'close=A b'"),
    ],
)
def test_a_setting_is_a_keyword_except_while_a_command_runs(name, value, keyword, flag):
    with settings_as_flags():
        assert setting(name, value) == flag
    assert setting(name, value) == keyword
