"""The app, served on loopback, in headless Chromium."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
import zipfile

import pandas as pd
import pytest

import occlib as oc
from tests.support import study
from tests.test_browser import CHROMIUM, OFFLINE

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not installed"),
]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = tmp_path_factory.mktemp("app") / "log"
    command = f"from occlib.publishing.cli import main; main(['app', '--no-browser', '--port', '{port}'])"
    with log.open("w") as stream:
        server = subprocess.Popen(
            [sys.executable, "-c", command], stdout=stream, stderr=stream, start_new_session=True
        )
    try:
        for _ in range(600):
            if found := re.search(r"http://127\.0\.0\.1:\d+/\?token=\w+", log.read_text()):
                break
            time.sleep(0.1)
        assert found, log.read_text()
        yield found[0]
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(60)


def test_the_app_is_not_served_without_its_token(address):
    try:
        page = (
            urllib.request.build_opener(urllib.request.ProxyHandler({}))
            .open(address.partition("?")[0])
            .read()
        )
    except urllib.error.HTTPError as refusal:
        assert refusal.code in (401, 403, 404)
    else:
        assert b"token" in page.lower() and b"kernelId" not in page


def test_from_a_bad_file_through_a_question_to_a_download(address, tmp_path):
    from playwright.sync_api import sync_playwright

    (tmp_path / "bad.csv").write_text("site,season,visit,detected\na,1,1,<b>maybe\n")
    oc.write_surveys(study(60, **{"<i>size": [1, 2, 3] * 20}), tmp_path / "long.csv")
    table = pd.read_csv(tmp_path / "long.csv")
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        table.to_excel(book, sheet_name="north", index=False)
        table.head(120).to_excel(book, sheet_name="south", index=False)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1100, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(address)

        def upload(name):
            with page.expect_file_chooser() as chooser:
                page.get_by_role("button", name="Upload a file").click()
            chooser.value.set_files(tmp_path / name)

        upload("bad.csv")
        assert "Row 2, column 'detected' holds '<b>maybe'" in page.get_by_role("alert").inner_text()
        page.get_by_role("button", name="Take the example").click()
        page.get_by_text("That makes 120 sites").wait_for()
        upload("two.xlsx")
        menu = page.get_by_label("Which is it?")
        menu.locator("option", has_text="north").wait_for(state="attached")
        menu.select_option(
            label=next(text for text in menu.locator("option").all_inner_texts() if "north" in text)
        )
        page.get_by_text("That makes 60 sites").wait_for()
        assert not page.locator(".occlib-app :is(textarea, input[type=text])").count()
        for label in (
            "kind",
            "a rate for each season",
            "a steady change over the seasons",
            "detection by visit",
            "detection by visit, anew each season",
            "x",
        ):
            page.get_by_label(label, exact=True).uncheck()
        page.get_by_role("button", name="Run", exact=True).click()
        page.get_by_text("Choosing a model…").or_(page.get_by_text("Testing its fit…")).wait_for()
        report = page.frame_locator("iframe[title='The report']")
        assert (
            "The share of these sites" in report.locator("body").inner_text()
            and report.locator("img").count() > 3
        )
        with page.expect_download() as download:
            page.get_by_text("Download the report").click()
        with zipfile.ZipFile(download.value.path()) as archive:
            tried = " ".join(pd.read_csv(archive.open("models.csv"))["model"])
            assert (
                "04_your_own_data.html" in archive.namelist() and "<i>size" in tried and "kind" not in tried
            )
        browser.close()
