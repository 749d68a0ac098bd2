"""The manual's site, in headless Chromium. scripts/site builds it, and fails on a broken link."""

import functools
import http.server
import subprocess
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def address():
    subprocess.run([ROOT / "scripts/site"], check=True)
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=ROOT / "build/site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def page(browser, address):
    complaints = []
    page = browser.new_page(base_url=address, viewport={"width": 1400, "height": 900})
    page.on("pageerror", complaints.append)
    page.on("response", lambda response: response.status < 400 or complaints.append(response))
    page.on("request", lambda asked: asked.url.startswith(address) or complaints.append(asked))
    yield page
    page.close()
    assert not complaints


def test_every_equation_is_typeset(page):
    pages = [file for file in ROOT.glob("docs/*.md") if "$$" in file.read_text()]
    assert pages
    for file in pages:
        page.goto(f"docs/{file.stem}.html")
        assert page.locator(".katex-display").count() == file.read_text().count("$$") / 2
        assert page.locator(".katex").count() == page.locator(".arithmatex").count()


def test_the_search_finds_a_section(page):
    page.goto("index.html")
    page.locator(".md-search__button").click()
    page.get_by_placeholder("Search").press_sequentially("Fokker", delay=50)
    page.locator("a[href*='lecture-notes.html'][href*='#diffusions']").first.wait_for()


def test_the_references_have_the_comments(page):
    page.goto("python.html")
    assert page.locator("h2", has_text="load_policy").count() == 1
    assert "final cost" in page.locator("article").inner_text()
    page.goto("cpp/classrollmark_1_1System.html")
    assert "The task's nominal model" in page.locator(".contents").inner_text()


def test_a_link_to_a_source_file_shows_it(page):
    page.goto("docs/lecture-notes.html")
    page.get_by_role("link", name="pi2.cc").click()
    assert "ProjectAndAverage" in page.locator("article").inner_text()
