"""The table of speakers with a keyboard, at a phone's width and on paper, in both browsers."""

import pytest

from tests.report.support import Page

ENTER = "\ue007"


@pytest.fixture(params=["browser", "second_browser"])
def open_page(request, run, made):
    browser = request.getfixturevalue(request.param)
    run("report", made.out, made.before, made.after)
    return lambda width=1300, part="": Page(
        browser, (made.out / "report.html").as_uri() + part, width
    )


def test_focus_and_the_mark_follow_the_open_speaker(open_page):
    page = open_page()
    for name in ("proto", "script"):
        page.find("#filter").send_keys(name)
        page.find("tbody a").send_keys(ENTER)
        page.wait("document.activeElement.tagName === 'H2'")
        assert name in page.focused()
        page.find("#filter").send_keys("\ue003" * len(name))
    assert page.texts("tr.chosen a") == page.texts("#speaker h2") == ["</script><i>$data"]
    page.find("#back").send_keys(ENTER)
    assert page.focused() == "</script><i>$data"


def test_a_link_opens_its_speaker_or_nobody(open_page):
    assert open_page(part="#speaker=%3cb%3ex%3c/b%3e").texts("#speaker h2") == ["<b>x</b>"]
    page = open_page(part="#speaker=nobody%")
    assert page.texts("#speaker h2") == ["No such speaker"]
    assert not page.texts("tr.chosen, #speaker dd")


def test_no_column_is_cut_off_on_a_phone_or_on_paper(open_page):
    page = open_page(360)
    cells = "[...document.querySelectorAll('#rows tr:first-child td')]"
    titles = f"{cells}.map((td) => getComputedStyle(td, '::before').content)"
    assert all(title != "none" for title in page.script(f"return {titles}")[1:])
    page.check()
    page = open_page()
    page.script("dispatchEvent(new Event('beforeprint')); document.body.style.width = '700px'")
    page.check()
    style = "getComputedStyle(document.querySelector('.bar'))"
    assert (
        page.script(f"return {style}.printColorAdjust ?? {style}.webkitPrintColorAdjust") == "exact"
    )
