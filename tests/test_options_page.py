import options_page


def test_the_page_is_current():
    assert options_page.PAGE.read_text() == options_page.page(), "run: python scripts/options_page.py"
