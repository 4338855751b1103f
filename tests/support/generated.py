import os


def assert_current(path, text):
    """A generated file that is committed must be what the code gives now."""
    if os.environ.get("EXERGON_RENEW"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert path.read_text() == text, f"{path.name} is out of date: run `make generated`"
