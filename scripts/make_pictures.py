"""Remake the README's pictures from the explorers themselves. It needs Chromium and Pillow.

python scripts/make_pictures.py
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from browser import chromium  # noqa: E402

import glmm_nb as gn  # noqa: E402

IMAGES = ROOT / "docs" / "images"


def picture(page, explorer, theme="light"):
    with tempfile.TemporaryDirectory() as folder:
        explorer.write_html(path := Path(folder, "page.html"))
        page.emulate_media(color_scheme=theme, reduced_motion="reduce")
        page.goto(path.as_uri())
    return lambda: Image.open(io.BytesIO(page.locator(".glmm-stage").screenshot())).convert("RGB")


def main():
    with chromium(900, 600) as page:
        shoot = picture(page, gn.widgets.ProposalExplorer())
        frames = [shoot()]
        moves = [
            (0, "ArrowRight", 4),
            (1, "ArrowRight", 6),
            (1, "ArrowLeft", 6),
            (0, "ArrowLeft", 3),
        ]
        for handle, key, count in moves:
            for _ in range(count):
                page.get_by_role("slider").nth(handle).press(key)
                frames.append(shoot())
        frames = [frame.quantize(48, dither=Image.Dither.NONE) for frame in frames]
        pauses = [1200 if k in (0, 4, 10, 16) else 220 for k in range(len(frames))]
        frames[0].save(
            IMAGES / "proposal.gif",
            save_all=True,
            append_images=frames[1:],
            duration=pauses,
            loop=0,
        )
        stills = {
            "weights": (gn.widgets.WeightsExplorer().set(distance=-1.2), "light"),
            "integral-dark": (gn.widgets.IntegralExplorer(), "dark"),
        }
        for name, (explorer, theme) in stills.items():
            picture(page, explorer, theme)().quantize(128).save(IMAGES / f"{name}.png")


if __name__ == "__main__":
    main()
