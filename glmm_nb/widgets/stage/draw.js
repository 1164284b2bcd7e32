// Paints a picture's rows into an SVG. Positions arrive as thousandths of each plot.

const SVG = "http://www.w3.org/2000/svg";
const ruler = document.createElement("canvas").getContext("2d");

function shape(parent, tag, attributes = {}) {
  return assign(parent.appendChild(document.createElementNS(SVG, tag)), attributes);
}

function assign(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

// The child with this key, made if need be. Children that a frame does not ask for are swept away.
// Keeping the others lets dots glide, and lets a handle hold the focus and the pointer.
function keyed(parent, key, make) {
  const kept = (parent.kept ??= new Map());
  if (!kept.has(key)) kept.set(key, make());
  (parent.wanted ??= new Set()).add(key);
  return kept.get(key);
}

function sweep(parent) {
  for (const [key, child] of parent.kept ?? []) {
    if (!parent.wanted?.has(key)) parent.kept.delete(key), child.remove();
  }
  parent.wanted = new Set();
}

const paint = (colour) => (colour === "ink" ? "var(--ink)" : colour);
// Orange on white is too faint to read, so words are mixed with the page's own ink.
const lettering = (colour) => `color-mix(in srgb, ${paint(colour)} 72%, var(--ink))`;
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function textWidth(text, size, family, weight = 400) {
  const font = `${weight} 100px ${family}`;
  if (ruler.last !== font) ruler.font = ruler.last = font; // setting it is slow
  return (ruler.measureText(text).width * size) / 100;
}

// Each plot's rectangle in pixels. The first plots of all rows share a left edge.
function arrange(rows, width, height, em, family) {
  const gutter = ({ y }) => {
    const widest = Math.max(0, ...y.ticks.map(([, text]) => textWidth(text, 0.9 * em, family)));
    return (y.title ? 1.7 * em : 0.5 * em) + (widest ? widest + 0.5 * em : 0);
  };
  const foot = ({ plots }) =>
    Math.max(...plots.map(({ x }) => 0.5 + 1.2 * !!x.ticks.length + 1.3 * !!x.title)) * em;
  const left = Math.max(1.2 * em, ...rows.map((row) => gutter(row.plots[0])));
  const fixed = rows.reduce((sum, row) => sum + foot(row) + (row.height ?? 0) * em, 0.5 * em);
  const stretch = rows.reduce((sum, row) => sum + (row.height ? 0 : row.share), 0);
  let top = 0.5 * em;
  return rows.flatMap((row) => {
    const tall = row.height ? row.height * em : ((height - fixed) * row.share) / stretch;
    const gutters = row.plots.map((plot, k) => (k ? gutter(plot) + 0.6 * em : left));
    const room = width - 1.3 * em - gutters.reduce((a, b) => a + b);
    const total = row.plots.reduce((sum, plot) => sum + plot.share, 0);
    let x = 0;
    const boxes = row.plots.map((plot, k) => {
      const box = { plot, left: (x += gutters[k]), top, height: tall, gutter: gutters[k] };
      x += box.width = (room * plot.share) / total;
      box.x = (place) => box.left + (place * box.width) / 1000;
      box.y = (place) => box.top + box.height * (1 - place / 1000);
      return box;
    });
    top += tall + foot(row);
    return boxes;
  });
}

function drawAxes(layer, box, em, family) {
  const { plot, left, top, width, height } = box;
  const write = (text, x, y, anchor, size, more = {}) => {
    const attributes = { x, y, "text-anchor": anchor, "font-size": size, ...more };
    shape(layer, "text", attributes).textContent = text;
  };
  const fitting = (text, room) => Math.min(em, (em * room) / textWidth(text, em, family));
  let end = -Infinity;
  for (const [place, text] of plot.x.ticks) {
    const [x, half] = [box.x(1000 * place), textWidth(text, 0.9 * em, family) / 2];
    shape(layer, "path", { d: `M${x},${top + height}v4`, class: "tick" });
    if (x - half < end + 0.5 * em) continue;
    write(text, x, top + height + 1.25 * em, "middle", 0.9 * em, { class: "quiet" });
    end = x + half;
  }
  end = Infinity;
  for (const [place, text] of plot.y.ticks) {
    const y = box.y(1000 * place);
    shape(layer, "path", { d: `M${left},${y}h${width}`, class: "grid" });
    if (y > end - 1.1 * em) continue;
    write(text, left - 0.4 * em, y + 0.3 * em, "end", 0.9 * em, { class: "quiet" });
    end = y;
  }
  if (plot.x.ticks.length) shape(layer, "path", { d: `M${left},${top + height}h${width}`, class: "tick" });
  if (plot.x.title) {
    const y = top + height + (plot.x.ticks.length ? 2.55 : 1.3) * em;
    write(plot.x.title, left + width / 2, y, "middle", fitting(plot.x.title, width + 2 * em));
  }
  if (plot.y.title) {
    const turned = { transform: `translate(${left - box.gutter + 1.1 * em},${top + height / 2})rotate(-90)` };
    write(plot.y.title, 0, 0, "middle", fitting(plot.y.title, height + em), turned);
  }
}

function outline(mark, box, closed) {
  let [d, pen] = ["", "M"];
  mark.x.forEach((x, k) => {
    if (x === null || mark.y[k] === null) pen = closed && d ? "ZM" : "M";
    else [d, pen] = [d + `${pen}${box.x(x).toFixed(1)},${box.y(mark.y[k]).toFixed(1)}`, "L"];
  });
  return d;
}

function drawDots(group, mark, box, zoom) {
  const [still, before] = [box.still, group.childElementCount];
  const colour = paint(mark.colour);
  group.style.cssText = mark.hollow
    ? `fill:var(--paper);stroke:${colour};stroke-width:2;opacity:${mark.opacity ?? 1}`
    : `fill:${colour};fill-opacity:${mark.opacity ?? 1}`;
  while (group.childElementCount > mark.x.length) group.lastChild.remove();
  mark.x.forEach((place, k) => {
    const dot = group.children[k] ?? shape(group, "circle");
    const [x, y] = [box.x(place ?? -9000), box.y(mark.y[k] ?? -9000)];
    assign(dot, { cx: x.toFixed(1), cy: y.toFixed(1), r: (zoom * (mark.radius[k] ?? mark.radius)).toFixed(1) });
    if (k >= before && mark.fall && !still && mark.x.length - before <= 300) {
      const steps = [
        { transform: `translateY(${box.top - y}px)`, r: "2px", opacity: 0 },
        { transform: "none", r: "2px", opacity: 1, offset: 0.6, easing: "ease-out" },
        { transform: "none" },
      ];
      dot.animate(steps, { duration: 650, delay: Math.min(4 * (k - before), 800), fill: "backwards" });
    }
  });
}

function drawMarks(layer, box, zoom) {
  box.plot.marks.forEach((mark, k) => {
    if (mark.kind === "label" || mark.kind === "switches") return;
    const key = mark.key ?? `${k} ${mark.kind}`;
    const element = keyed(layer, key, () => shape(layer, mark.kind === "dots" ? "g" : "path"));
    const place = layer.wanted.size - 1;
    if (layer.children[place] !== element) layer.insertBefore(element, layer.children[place]);
    if (mark.kind === "dots") return drawDots(element, mark, box, zoom);
    const colour = paint(mark.colour);
    assign(element, { d: outline(mark, box, mark.kind === "shape"), "clip-path": `url(#${box.clip})` });
    element.style.cssText =
      `opacity:${mark.opacity ?? 1};` +
      (mark.kind === "shape"
        ? `fill:${colour}`
        : `fill:none;stroke:${colour};stroke-width:${zoom * mark.width};stroke-dasharray:${mark.dash ? "6 6" : "none"}`);
  });
  sweep(layer);
}

// Points every few pixels along a plot's curves, for labels to keep off.
function inked(box) {
  const points = [];
  for (const mark of box.plot.marks.filter((mark) => mark.kind === "line" && mark.width >= 2)) {
    for (let k = 1; k < mark.x.length; k++) {
      if ([mark.x[k - 1], mark.x[k], mark.y[k - 1], mark.y[k]].includes(null)) continue;
      const [x, y] = [box.x(mark.x[k - 1]), box.y(mark.y[k - 1])];
      const [dx, dy] = [box.x(mark.x[k]) - x, box.y(mark.y[k]) - y];
      const count = Math.min(Math.ceil(Math.hypot(dx, dy) / 8), 150);
      for (let i = 0; i < count; i++) points.push([x + (dx * i) / count, y + (dy * i) / count]);
    }
  }
  return points;
}

// Labels are placed in turn. Each takes the nearest spot that is inside the picture and is free,
// and will go a little further to keep off a curve.
function drawLabels(layer, labels, taken, height, em, family) {
  const shifts = [0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, 6];
  for (const { text, x, y, side, colour, gap, box } of labels) {
    const full = textWidth(text, em, family, 600);
    const size = Math.min(em, (em * (box.width - 6)) / full);
    const [w, h] = [(full * size) / em + 4, 1.2 * size];
    const dx = { left: -w - gap, right: gap }[side] ?? -w / 2;
    const dy = { above: -h - gap, below: gap }[side] ?? -h / 2;
    const [from, to] = [box.left, box.left + box.width + 0.5 * em - w];
    const [first, last] = [Math.max(0, box.top - 0.5 * em), Math.min(height, box.top + box.height) - h];
    const curves = (box.inked ??= inked(box));
    const covers = (left, top) => curves.some(([a, b]) => a > left && a < left + w && b > top + 1 && b < top + h - 1);
    const spots = [0, 1, -1, 2, -2, w / em / 2, -w / em / 2, w / em, -w / em].flatMap((across) =>
      shifts.map((down) => ({
        x: clamp(x + dx + across * em, from, to),
        y: clamp(y + dy + (down * h) / 2, first, last),
        cost: Math.hypot(across * em, (down * h) / 2),
        w,
        h,
      })),
    );
    const clash = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;
    const free = spots.filter((a) => !taken.some((b) => clash(a, b))).sort((a, b) => a.cost - b.cost);
    const spot = free.find((a) => a.cost < free[0].cost + 2.1 * em && !covers(a.x, a.y)) ?? free[0];
    if (!spot) continue;
    taken.push(spot);
    const style = `fill:${lettering(colour)}`;
    const attributes = { x: spot.x + 2, y: spot.y + 0.95 * size, "font-size": size, class: "label", style };
    shape(layer, "text", attributes).textContent = text;
  }
}

// Returns the plots' rectangles. If `still`, new dots appear in place and do not fall.
function drawPicture(svg, rows, knobs, { width, height, em, family, still }) {
  const boxes = arrange(rows, width, height, em, family).map((box) => Object.assign(box, { still }));
  const zoom = (em / 14) * clamp(width / 620, 0.7, 1);
  const [axes, plots, words] = ["axes", "plots", "words"].map((name) => keyed(svg, name, () => shape(svg, "g")));
  axes.replaceChildren();
  words.replaceChildren();
  const [labels, taken] = [[], []];
  for (const knob of knobs) {
    const box = boxes[knob.plot];
    const [x, y] = [box.x(1000 * knob.x), box.y(1000 * knob.y)];
    taken.push({ x: x - 0.9 * em, y: y - 0.9 * em, w: 1.8 * em, h: 1.8 * em });
    if (knob.label) labels.push({ text: knob.label, x, y, side: knob.side, colour: knob.colour, gap: em, box });
  }
  boxes.forEach((box, k) => {
    drawAxes(axes, box, em, family);
    // Curves end at the plot's edge. An inner <svg> clips dots too, but leaves those on the edge whole.
    const clip = shape(axes, "clipPath", { id: (box.clip = `glmm-${(svg.own ??= Math.random())}-${k}`) });
    shape(clip, "rect", { x: box.left - 2, y: box.top - 2, width: box.width + 4, height: box.height + 4 });
    const [x, y, w, h] = [box.left - 7, box.top - 7, box.width + 14, box.height + 14];
    const layer = keyed(plots, k, () => shape(plots, "svg"));
    drawMarks(assign(layer, { x, y, width: w, height: h, viewBox: `${x} ${y} ${w} ${h}` }), box, zoom);
    for (const mark of box.plot.marks.filter(({ kind }) => kind === "label")) {
      if (mark.x[0] === null || mark.y[0] === null) continue;
      labels.push({ ...mark, x: box.x(mark.x[0]), y: box.y(mark.y[0]), gap: 0.4 * em, box });
    }
  });
  sweep(plots);
  drawLabels(words, labels, taken, height, em, family);
  return boxes;
}
