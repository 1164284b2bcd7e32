// An explorer on the page: its tabs, picture, handles, big number, controls and caption.
// It computes nothing. It shows a `frame`, and sends what the user did to `source`.

// One request is under way at a time. While it is, a drag keeps only its latest position, so a
// fast hand builds no queue. Clicks all count, and wait their turn.
function postbox(source, onIdle) {
  let [waiting, busy] = [[], false];
  async function deliver() {
    busy = true;
    while (waiting.length) await source.ask(waiting.shift());
    busy = false;
    onIdle();
  }
  return (request) => {
    const last = waiting.at(-1);
    const same = last?.do === request.do && last?.name === request.name;
    if (same && request.do === "nudge") last.steps += request.steps;
    else if (same && ["drag", "set", "slide"].includes(request.do)) waiting[waiting.length - 1] = request;
    else waiting.push(request);
    if (!busy) deliver();
  };
}

function mount(parent, source) {
  const root = element(parent, "div", "glmm-stage tex2jax_ignore mathjax_ignore");
  const releaseKeys = claimKeys(root);
  const banner = element(root, "div", "glmm-banner");
  const frameBox = element(root, "div", "glmm-frame");
  const bar = element(frameBox, "div", "glmm-bar");
  const tabs = element(bar, "div", "glmm-tabs");
  const full = element(bar, "button", "glmm-full", "Full screen");
  const title = element(frameBox, "div", "glmm-title");
  const canvas = element(frameBox, "div", "glmm-plot");
  const svg = shape(canvas, "svg", { role: "img" });
  const [switches, knobs] = [element(canvas, "div"), element(canvas, "div")];
  const side = element(frameBox, "div", "glmm-side");
  const numbers = element(side, "div", "glmm-numbers");
  const main = element(side, "div", "glmm-controls");
  const player = element(side, "div", "glmm-player");
  const [play, step] = ["▶ Play", "Step"].map((text) => element(player, "button", "", text));
  const fold = element(side, "details", "glmm-more");
  element(fold, "summary", "", "More controls");
  const more = element(fold, "div", "glmm-controls");
  const why = element(side, "div", "glmm-why");
  const caption = element(frameBox, "div", "glmm-nb-caption");
  const foot = element(frameBox, "div", "glmm-foot");
  const [stop, note] = [element(foot, "button", "", "Stop"), element(foot, "span")];
  tabs.setAttribute("role", "tablist");
  banner.setAttribute("role", "status");
  caption.setAttribute("aria-live", "polite");

  let [boxes, held, playing, timer, lastStep] = [[], null, false, 0, 0];
  let asking = false;
  const deliver = postbox(source, () => ((asking = false), keepPlaying(), placeKnobs(), showProgress()));
  const post = (request) => ((asking = true), showProgress(), deliver(request));
  const act = (request) => {
    root.classList.add("touched");
    setPlaying(false);
    post(request);
  };

  function setPlaying(on) {
    playing = on;
    clearTimeout(timer);
    showProgress();
  }
  // In Play each step is a little work of its own, and Pause stands for Stop.
  function showProgress() {
    const [frame, status] = [source.frame(), source.status()];
    const passing = playing && status.kind === "working";
    say(play, playing ? "Pause" : "▶ Play");
    say(step, frame.process?.ended ? "To the start" : "Step");
    root.setAttribute("aria-busy", asking || playing || status.kind === "working" || Boolean(source.drawing?.()));
    stop.hidden = passing || !status.stoppable;
    say(note, (!passing && status.text) || frame.source || "");
    foot.className = `glmm-foot ${status.kind}`;
    note.setAttribute("role", status.kind === "error" ? "alert" : "none");
  }
  function advance() {
    lastStep = performance.now();
    post({ do: "step" });
  }
  function keepPlaying() {
    const { process } = source.frame();
    clearTimeout(timer);
    if (!playing) return;
    if (!process || process.ended || source.status().kind === "error") return setPlaying(false);
    if (source.status().kind === "working") return; // the next frame will call again
    timer = setTimeout(advance, lastStep + process.pause - performance.now());
  }
  play.onclick = () => (setPlaying(!playing), playing && advance());
  step.onclick = () => act({ do: "step" });
  stop.onclick = () => act({ do: "stop" });
  full.hidden = !document.fullscreenEnabled;
  full.onclick = () => (document.fullscreenElement ? document.exitFullscreen() : root.requestFullscreen());
  root.onfullscreenchange = () => say(full, document.fullscreenElement ? "Leave full screen" : "Full screen");

  // Handles

  function dragTo(event) {
    const [box, corner] = [boxes[held.knob.plot], canvas.getBoundingClientRect()];
    if (!box) return;
    const x = clamp((event.clientX - held.dx - corner.left - box.left) / box.width, 0, 1);
    const y = clamp(1 - (event.clientY - held.dy - corner.top - box.top) / box.height, 0, 1);
    Object.assign(held, { x, y });
    placeKnobs(); // the knob follows the hand at once, and the picture as soon as it can
    act({ do: "drag", name: held.knob.name, x, y });
  }
  function grab(event, node, offset) {
    if (event.button) return;
    const { left, top, width, height } = node.getBoundingClientRect();
    const [dx, dy] = offset ? [event.clientX - left - width / 2, event.clientY - top - height / 2] : [0, 0];
    held = { knob: node.knob, dx, dy };
    canvas.setPointerCapture(event.pointerId);
    node.focus({ preventScroll: true });
    event.preventDefault();
    event.stopPropagation();
    if (!offset) dragTo(event);
  }
  canvas.onpointerdown = (event) => {
    if (event.target.closest("button") || event.pointerType === "touch") return; // a finger scrolls
    const corner = canvas.getBoundingClientRect();
    const [x, y] = [event.clientX - corner.left, event.clientY - corner.top];
    const within = (b) => x >= b.left && x <= b.left + b.width && y >= b.top && y <= b.top + b.height;
    const node = [...knobs.children].find(({ knob }) => knob.grabs && within(boxes[knob.plot]));
    if (node) grab(event, node, false);
  };
  canvas.onpointermove = (event) => held && dragTo(event);
  canvas.onpointerup = canvas.onpointercancel = () => ((held = null), placeKnobs());

  function makeKnob() {
    const node = element(knobs, "div", "glmm-knob");
    assign(node, { role: "slider", tabindex: 0 });
    node.onpointerdown = (event) => grab(event, node, true);
    node.onkeydown = (event) => {
      const steps = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: 5, PageDown: -5, End: 1e4, Home: -1e4 }[event.key];
      if (!steps || event.ctrlKey || event.metaKey || event.altKey) return;
      const { across, up } = node.knob;
      act({ do: "nudge", name: (/^Arrow(Up|Down)/.test(event.key) ? up : across) ?? across ?? up, steps });
      event.preventDefault();
      event.stopPropagation();
    };
    return node;
  }
  function placeKnobs() {
    for (const node of knobs.children) {
      const { knob } = node;
      const hand = held?.knob.name === knob.name ? held : {};
      const box = boxes[knob.plot];
      node.style.left = `${box.x(1000 * ((knob.across ? hand.x : null) ?? knob.x))}px`;
      node.style.top = `${box.y(1000 * ((knob.up ? hand.y : null) ?? knob.y))}px`;
    }
  }
  function showKnobs(frame) {
    for (const knob of frame.handles) {
      const node = Object.assign(keyed(knobs, knob.name, makeKnob), { knob });
      node.dataset.way = knob.across && knob.up ? "both" : knob.up ? "up" : "across";
      node.style.setProperty("--colour", paint(knob.colour));
      assign(node, { ...knob.aria, "aria-orientation": knob.across ? "horizontal" : "vertical" });
    }
    sweep(knobs);
    placeKnobs();
  }
  function showSwitches(em) {
    for (const box of boxes) {
      for (const mark of box.plot.marks.filter(({ kind }) => kind === "switches")) {
        const places = mark.x.map(box.x).sort((a, b) => a - b);
        const room = Math.min(...places.slice(1).map((x, k) => x - places[k]), 14 * em);
        mark.items.forEach((item, k) => {
          const node = keyed(switches, `${mark.control} ${item.value}`, () => element(switches, "button"));
          const width = Math.min(room - 2, item.text ? (1.3 + 0.6 * item.text.length) * em : 1.1 * em);
          node.className = `glmm-switch${item.filled ? " filled" : ""}`;
          node.style.cssText =
            `left:${box.x(mark.x[k])}px;top:${box.y(mark.y[k])}px;--colour:${paint(item.colour ?? mark.colour)};` +
            `width:${width}px;height:${(item.text ? 1.9 : 1.1) * em}px;` +
            `font-size:${Math.min(em, ((item.text.length > 6 ? 1.8 : 1.4) * width) / (item.text.length || 1))}px`;
          say(node, item.text);
          assign(node, { "aria-label": item.label, "aria-pressed": item.on, title: item.label });
          node.disabled = source.allows?.({ do: "toggle", name: mark.control, value: item.value }) === false;
          if (node.disabled) node.title = "That needs the notebook";
          node.onclick = () => act({ do: "toggle", name: mark.control, value: item.value });
        });
      }
    }
    sweep(switches);
  }

  // The side panel

  function makeControl(parent, { kind, name, label }) {
    if (kind === "button") {
      return Object.assign(element(parent, "button", "", label), { onclick: () => act({ do: "press", name }) });
    }
    const node = element(parent, "label", kind);
    element(node, "span", "", label);
    node.readout = element(node, "span", "glmm-readout"); // an <output> would take the label's clicks
    const input = (node.input = element(node, { menu: "select", text: "textarea" }[kind] ?? "input"));
    input.setAttribute("aria-label", label);
    if (kind === "text") {
      const send = () => act({ do: "type", name, value: input.value });
      Object.assign(input, { rows: 3, maxLength: 300, spellcheck: false, autocapitalize: "off", onchange: send });
      input.onkeydown = (event) => {
        if (event.key === "Enter" && !event.shiftKey) event.preventDefault(), send();
      };
      return node;
    }
    if (kind === "check") input.type = "checkbox";
    if (kind === "slider") Object.assign(input, { type: "range", min: 0, max: 1, step: "any" });
    input.oninput = () => {
      if (kind === "slider") act({ do: "slide", name, value: Number(input.value) });
      else act({ do: "set", name, value: kind === "check" ? input.checked : input.selectedIndex });
    };
    return node;
  }
  function showControls(parent, controls, view) {
    for (const control of controls) {
      const node = keyed(parent, `${view} ${control.name}`, () => makeControl(parent, control));
      const { input } = node;
      (input ?? node).disabled = control.disabled;
      if (control.kind === "check") input.checked = control.value;
      // What is half typed stays, until the kernel has another text.
      if (control.kind === "text" && node.text !== control.value) input.value = node.text = control.value;
      if (control.kind === "slider") {
        input.step = 1 / control.stops;
        if (!input.matches(":active")) input.value = control.value;
        input.setAttribute("aria-valuetext", control.text);
        say(node.readout, control.text);
      }
      if (control.kind === "menu") {
        const options = source.menus()[control.name] ?? [];
        if (node.options !== options) input.replaceChildren(...options.map((text) => new Option(text)));
        [node.options, input.selectedIndex] = [options, control.value];
      }
    }
    sweep(parent);
  }
  function showNumbers(headlines) {
    headlines.forEach(({ number, meaning, colour, share, mark }, k) => {
      const node = keyed(numbers, k, () => {
        const node = element(numbers, "div");
        element(node, "div", "glmm-meaning");
        element(node, "div", "glmm-number");
        const meter = element(node, "div", "glmm-meter");
        element(meter, "div"), element(meter, "i");
        return node;
      });
      const [words, big, meter] = node.children;
      say(big, number), say(words, meaning);
      big.style.color = lettering(colour);
      big.style.fontSize = `${Math.min(headlines.length > 1 ? 2 : 2.7, 18 / number.length)}em`;
      meter.hidden = share === null;
      meter.firstChild.style.cssText = `width:${100 * clamp(share ?? 0, 0, 1)}%;background:${paint(colour)}`;
      meter.lastChild.style.cssText = mark === null ? "display:none" : `left:${100 * mark}%`;
    });
    sweep(numbers);
  }

  function show() {
    const [frame, asleep] = [source.frame(), source.asleep?.() ?? ""];
    say(banner, asleep);
    frameBox.inert = Boolean(asleep);
    if (asleep) setPlaying(false);
    showProgress();
    root.classList.toggle("empty", !frame.rows?.length);
    (frame.tabs ?? []).forEach((text, k) => {
      const tab = keyed(tabs, text, () => element(tabs, "button", "", text));
      assign(tab, { role: "tab", "aria-selected": k === frame.tab });
      tab.onclick = () => act({ do: "set", name: "view", value: k });
    });
    sweep(tabs);
    showControls(main, frame.controls ?? [], frame.tab);
    showControls(more, frame.more ?? [], frame.tab);
    fold.hidden = !frame.more?.length;
    player.hidden = !frame.process;
    if (!frame.rows?.length) return;
    say(title, frame.title), say(caption, frame.caption), say(why, frame.why);
    showNumbers(frame.headlines);
    if (!canvas.clientWidth) return;
    if (svg.view !== frame.view) svg.replaceChildren(), svg.kept?.clear();
    svg.view = frame.view;
    svg.setAttribute("aria-label", `${frame.title} ${frame.caption}`);
    const style = getComputedStyle(canvas);
    const [em, family] = [parseFloat(style.fontSize), style.fontFamily];
    const still = Boolean(held) || matchMedia("(prefers-reduced-motion: reduce)").matches;
    const size = { width: canvas.clientWidth, height: canvas.clientHeight, em, family, still };
    boxes = drawPicture(svg, frame.rows, frame.handles, size);
    showKnobs(frame);
    showSwitches(em);
  }

  const resized = new ResizeObserver(show);
  resized.observe(canvas);
  show();
  return {
    show: () => (show(), playing && !source.busy() && keepPlaying()),
    close: () => (setPlaying(false), resized.disconnect(), releaseKeys()),
  };
}
