"""HTML, styled in line. Its rules take the colour of the text, so it suits any theme."""

from html import escape

from ...inference.display import verbatim
from ..content import Cell, Content
from .layout import GAP, INDENT, TIGHT_GAP, halves, sides, total_width, widths

_TABLE = (
    "border-collapse:collapse;border:0;margin:0;table-layout:auto;width:auto;"
    "color:inherit;font-variant-numeric:tabular-nums"
)
_CROWDED = 52  # the ems beyond which a table would not fit in a notebook on a laptop
_WIDER = 1.15  # a screen's fonts, beside those of print


def write(content: Content) -> str:
    """In ASCII, so that it reads the same whatever the encoding of its page."""
    room, least = sides(content), widths(content)
    rows = [_row(content, k, room, least) for k in range(len(content.rows))]
    head, body = rows[: len(content.head)], rows[len(content.head) :]
    title, size = "", "82%" if total_width(content) > _CROWDED else "inherit"
    if content.title:
        style = "caption-side:top;text-align:left;font-weight:bold;color:inherit;padding:0 0 .4em"
        title = f"<caption style='{style}'>{escape(content.title)}</caption>"
    table = "\n".join([
        f"<div style='overflow-x:auto'><table style='{_TABLE};font-size:{size}'>{title}",
        "<thead>", *head, "</thead>", "<tbody>", *body, "</tbody>", "</table></div>",
    ])  # fmt: skip
    style = "margin-top:.4em;max-width:70em;font-size:82%;overflow-wrap:anywhere"
    notes = [f"<div style='{style}'>{escape(note)}</div>" for note in content.notes]
    whole = verbatim("\n".join([table, *notes]), "margin:.5em 0;line-height:1.35")
    return whole.encode("ascii", "xmlcharrefreplace").decode()


def _row(content: Content, k: int, room: list[tuple[float, float]], least: list[float]) -> str:
    rows, tight = content.rows, content.upper_limits
    row, rules = rows[k], ["border-top:2px solid"] if k == 0 else []
    rules += ["border-bottom:1px solid"] if row.kind == "headings" else []
    rules += ["border-bottom:2px solid"] if k == len(rows) - 1 else []
    cells = []
    for at, cell in row.placed():
        is_stub, is_head = at < content.stubs, k < len(content.head)
        left = (TIGHT_GAP if at in tight else GAP * _WIDER) / 2
        right = (TIGHT_GAP if at + cell.span in tight else GAP * _WIDER) / 2
        left += INDENT if at == 0 and row.kind == "body" and content.has_sections else 0
        top = 0.6 if row.kind == "section" else 0.2
        align = "left" if is_stub else "center"
        style = [
            f"border:0;padding:{top}em {right:.2f}em .2em {left:.2f}em;text-align:{align}",
            f"vertical-align:{'bottom' if is_head else 'top'};max-width:none",
            f"font-weight:{'bold' if is_head or row.kind == 'section' else 'normal'}",
            *rules,
        ]
        if is_stub:
            style.append(f"min-width:{least[at]:.1f}em;max-width:28em;overflow-wrap:anywhere")
        elif row.kind != "names":
            style.append("white-space:nowrap")
        text = _text(cell, room[at])
        if row.kind == "names" and cell.text:
            text = f"<div style='border-bottom:1px solid;padding-bottom:.2em'>{text}</div>"
        scope = "col" if is_head else "row" if is_stub else ""
        tag = "th" if scope else "td"
        more = (f" scope='{scope}'" if scope else "") + (
            f" colspan='{cell.span}'" if cell.span > 1 else ""
        )
        cells.append(f"<{tag}{more} style='{';'.join(style)}'>{text}</{tag}>")
    return f"<tr style='background:transparent'>{''.join(cells)}</tr>"


def _text(cell: Cell, room: tuple[float, float]) -> str:
    """A number is two boxes, each as wide in every row, that meet at its decimal point."""
    if cell.kind != "number":
        return f"<i>{escape(cell.text)}</i>" if cell.kind == "symbol" else escape(cell.text)
    return "".join(
        f"<span style='display:inline-block;min-width:{width / 0.52:.2f}ch;text-align:{align}'>"
        f"{escape(half)}</span>"
        for half, width, align in zip(halves(cell.text), room, ("right", "left"), strict=True)
    )
