import re
import shutil

import pytest

# The texts of a figure that leave its frame, or that cover another.
FAULTY_TEXTS = """() => {
  const frame = document.querySelector("svg").getBoundingClientRect();
  const texts = [...document.querySelectorAll("text")].map(text => {
    const {left, right, top, bottom, width, height} = text.getBoundingClientRect();
    const leading = 0.15 * Math.min(width, height);  // a line's box is larger than its letters
    return {words: text.textContent, left: left + leading, right: right - leading,
            top: top + leading, bottom: bottom - leading};
  });
  const leaves = a => a.left < frame.left || a.right > frame.right || a.top < frame.top
    || a.bottom > frame.bottom;
  const covers = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom
    && b.top < a.bottom;
  return texts.filter(a => leaves(a) || texts.some(b => covers(a, b))).map(a => a.words);
}"""


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        # Playwright's own download, or else the system's.
        choices = driver.chromium.executable_path, "chromium", "chromium-browser", "google-chrome"
        path = next(filter(None, map(shutil.which, choices)), None)
        if path is None:
            pytest.skip("needs Chromium")
        browser = driver.chromium.launch(executable_path=path)
        yield browser.new_page()
        browser.close()


def test_a_report_is_whole_and_legible_offline_at_any_width(page, plan_report, farm_report):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: complaints.append(message.text))
    reports = plan_report, farm_report
    for report in reports:
        page.goto(report.page.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.title() == page.inner_text("h1") == report.solution.case.title
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [
            True
        ] * report.page.read_text(encoding="utf-8").count("<img")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.evaluate("document.querySelectorAll('main, footer').forEach(each => each.remove())")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) in (1, 2)
    assert [url for url in requests if url[:5] != "data:"] == [r.page.as_uri() for r in reports]
    assert not complaints
    for path in (path for report in reports for path in report.files if path.suffix == ".svg"):
        page.goto(path.as_uri())
        assert page.evaluate(FAULTY_TEXTS) == [], path.name
