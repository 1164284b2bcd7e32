"""`write_html`: each view as a file, opened in Chromium with no network."""

import pytest
from browser import BUILT_IN, chromium, drag, faults, wait_for_change, words

import glmm_nb as gn


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        page.context.set_offline(True)
        page.requests = []
        page.on("request", lambda request: page.requests.append(request.url))
        yield page


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_every_view_moves_without_a_kernel_through_the_engines_own_frames(name, page, tmp_path):
    explorer = getattr(gn.widgets, name)()
    for view in explorer._views:
        explorer.set(view=view.name).write_html(path := tmp_path / f"{view.name}.html")
        page.requests.clear()
        page.goto(path.as_uri())
        stage, caption = page.locator(".glmm-stage"), page.locator(".glmm-nb-caption")
        assert caption.text_content() == explorer.caption
        handle, before = stage.get_by_role("slider").first, words(stage)
        if handle.get_attribute("data-control"):
            drag(handle, steps=1)
            wait_for_change(stage, before)
            if len(controls := handle.get_attribute("data-control").split()) == 1:
                explorer.set(**{controls[0]: float(handle.get_attribute("aria-valuenow"))})
                assert caption.text_content() == explorer.caption
        else:  # a plain slider in the side panel
            handle.press("Home")
            wait_for_change(stage, before)
        if view.process in view.main:
            before = words(stage)
            stage.locator(".glmm-player button").last.click()  # Step, or To the start
            wait_for_change(stage, before)
        assert (faults(stage), page.errors, page.requests) == ([], [], [path.as_uri()])
        assert path.stat().st_size < 3e6
