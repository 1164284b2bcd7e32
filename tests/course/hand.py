"""A learner's hand and eye on an explorer, in JupyterLab or on the site."""

import re

import numpy as np
from playwright.sync_api import expect

_NUMBER = re.compile(r"[-−]?\d[\d,]*(?:\.\d+)?(?:e[-−+]?\d+)?")
_SOON = 5000  # ms for a control to be there, once the picture is whole
_ENDS = {"left": ("x", 0), "right": ("x", 1), "top": ("y", 0), "bottom": ("y", 1)}


def numbers_in(text):
    return [float(n.replace("−", "-").replace(",", "")) for n in _NUMBER.findall(text)]


class Hand:
    """`seen` gathers every word that was on show, or in a menu that was."""

    def __init__(self, stage):
        self.stage, self.mouse, self.seen = stage, stage.page.mouse, ""
        stage.locator(".glmm-title:not(:empty)").wait_for()
        stage.evaluate("e => e.scrollIntoView({ block: 'center' })")
        self.settle()
        self.start = {
            knob.get_attribute("data-control").split()[0]: float(
                knob.get_attribute("aria-valuenow")
            )
            for knob in stage.locator(".glmm-knob").all()
        }

    def settle(self):
        expect(self.stage).to_have_attribute("aria-busy", "false", timeout=240_000)
        assert self.stage.locator(".glmm-foot.error").all_inner_texts() == []
        self.seen += " ".join(
            [self.stage.inner_text(), *self.stage.locator("svg text").all_text_contents()]
        )
        return self

    # Reading

    @property
    def caption(self):
        return self.stage.locator(".glmm-nb-caption").text_content()

    def numbers(self):
        """The first in each big number."""
        return [
            numbers_in(text)[0] for text in self.stage.locator(".glmm-number").all_inner_texts()
        ]

    def number(self):
        return self.numbers()[0]

    def big(self):
        """Every number in the first big one."""
        return numbers_in(self.stage.locator(".glmm-number").first.inner_text())

    def after(self, words):
        """The number that follows some words in the caption."""
        assert words in self.caption
        return numbers_in(self.caption.partition(words)[2])[0]

    def before(self, words):
        assert words in self.caption
        return numbers_in(self.caption.partition(words)[0])[-1]

    def at(self, control):
        return float(self.handle(control).get_attribute("aria-valuenow"))

    # Doing

    def handle(self, control):
        handle = self.stage.locator(f'.glmm-knob[data-control~="{control.split()[0]}"]')
        expect(handle, f"There is no handle for {control}").to_be_visible(timeout=_SOON)
        return handle

    def _click(self, part):
        part.click(timeout=_SOON)
        return self.settle()

    def open(self, tab):
        return self._click(self.stage.get_by_role("tab", name=tab, exact=True))

    def press(self, button):
        return self._click(self.stage.get_by_role("button", name=button).first)

    def more(self):
        if self.stage.locator("details").get_attribute("open") is None:
            self._click(self.stage.get_by_text("More controls"))
        return self

    def tick(self, words):
        """By its words, and not its box."""
        label = self.stage.locator("label.check").filter(has_text=words)
        self._click(label.locator("span").first)
        assert label.locator("input").is_checked()
        return self

    def choose(self, menu, option):
        """An option by its label, or its place."""
        by = {"index" if isinstance(option, int) else "label": option}
        self.stage.get_by_label(menu, exact=True).select_option(**by, timeout=_SOON)
        return self.settle()

    def switch(self, place):
        return self._click(self.stage.locator(".glmm-switch").nth(place))

    def slide(self, label, key):
        self.stage.get_by_label(label, exact=True).press(key, timeout=_SOON)
        return self.settle()

    def _holding(self, control, way, search):
        """`search` is given a function that moves the handle to a share of the picture's size."""
        (handle := self.handle(control)).hover()
        knob, plot = handle.bounding_box(), self.stage.locator(".glmm-plot").bounding_box()
        place = {"x": knob["x"] + knob["width"] / 2, "y": knob["y"] + knob["height"] / 2}

        def move(share):
            place[way] = plot[way] + share * plot[{"x": "width", "y": "height"}[way]]
            self.mouse.move(**place)
            self.settle()

        self.mouse.down()
        search(move)
        self.mouse.up()
        return self.settle()

    def drag(self, control, to, read=None, way="x"):
        """To an end; or as near as may be to a value of `read`, which rises rightward or upward."""
        if to in _ENDS:
            return self._holding(control, _ENDS[to][0], lambda move: move(_ENDS[to][1]))
        read = read or (lambda: self.at(control))

        def search(move):
            low, high, misses = *((0, 1) if way == "x" else (1, 0)), {}
            for _ in range(8):
                move(middle := (low + high) / 2)
                misses[middle] = abs(miss := read() - to)
                if not miss:
                    return
                low, high = (middle, high) if miss < 0 else (low, middle)
            move(min(misses, key=misses.get))

        return self._holding(control, way, search)

    def sweep(self, control, read, way="x", stops=9):
        """From end to end, with what is read on the way."""
        found = []
        self._holding(
            control,
            way,
            lambda move: [
                (move(share), found.append(read())) for share in np.linspace(0, 1, stops)
            ],
        )
        return found

    def best(self, control, read, way="x"):
        """To where `read`, which has one peak, is greatest."""

        def search(move):
            scores, centre = {}, 0.5
            for reach in (0.4, 0.1, 0.025):
                for share in np.clip(centre + reach * np.linspace(-1, 1, 5), 0, 1).round(4):
                    if share not in scores:
                        move(share)
                        scores[share] = read()
                centre = max(scores, key=scores.get)
            move(centre)

        return self._holding(control, way, search)

    def step_until(self, done):
        """The number of presses that it took."""
        for presses in range(40):
            if done():
                return presses
            self.press("Step")
        raise AssertionError("Step never got there")

    def has_ended(self):
        return self.stage.get_by_role("button", name="To the start").is_visible()
