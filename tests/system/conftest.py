"""Headless Chromium. With $SCREENSHOTS set to a folder, pictures of the pages go there."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

WITHOUT_A_GPU = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=WITHOUT_A_GPU
        )


@pytest.fixture
def visit(browser, request):
    """Opens a file offline. Any message, dialog or request from it fails the test."""
    complaints = []
    contexts = []

    def visit(file, width=1200, scheme="light", script="", **settings):
        context = browser.new_context(
            viewport={"width": width, "height": 800}, color_scheme=scheme, offline=True, **settings
        )
        contexts.append(context)
        page = context.new_page()
        page.add_init_script(script)
        page.on("pageerror", complaints.append)
        page.on("console", complaints.append)
        page.on("dialog", lambda dialog: (complaints.append(dialog), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == file.as_uri() or complaints.append(asked))
        page.goto(file.as_uri())
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(
                path=f"{folder}/{request.node.name[:20]}-{width}-{scheme}.png", full_page=True
            )
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not complaints
