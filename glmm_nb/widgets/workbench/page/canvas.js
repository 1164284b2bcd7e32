// Draws the model's `spec` with plotly.js, which the kernel sends once for the whole page.

function request(model) {
  return new Promise((resolve) => {
    const receive = (message, buffers) => {
      if (message.have !== "plotly") return;
      model.off("msg:custom", receive);
      const module = { exports: {} };
      const source = new TextDecoder().decode(buffers[0]);
      new Function("module", "exports", "define", source)(module, module.exports, undefined);
      resolve(module.exports);
    };
    model.on("msg:custom", receive);
    model.send({ want: "plotly" });
  });
}

// One figure asks and the others wait. If that one goes away unanswered, the next takes over.
async function library(model, alive) {
  const shared = (globalThis.glmmNbPlotly ??= {});
  while (!shared.Plotly && alive()) {
    if (!shared.asking?.()) {
      shared.asking = alive;
      request(model).then((Plotly) => (shared.Plotly ??= Plotly));
    }
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  return shared.Plotly;
}

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  plot.setAttribute("role", "img");
  let Plotly;
  let alive = true;
  let queued = false;
  model.on("comm_live_update", () => (alive = false));

  const draw = () => {
    queued = false;
    const { data, layout } = structuredClone(model.get("spec"));
    plot.style.minHeight = `${layout?.height ?? 0}px`;
    if (!Plotly || !data || !alive || !el.clientWidth) return;
    layout.font.color = getComputedStyle(el).color;
    layout.width = el.clientWidth;
    if (layout.width < 640) layout.font.size = 13;
    plot.setAttribute("aria-label", model.get("description"));
    Plotly.react(plot, data, layout, { displaylogo: false, displayModeBar: false });
  };
  const redraw = () => {
    if (!queued) setTimeout(draw);
    queued = true;
  };

  let width = 0;
  const resized = new ResizeObserver(() => {
    if (el.clientWidth !== width) redraw();
    width = el.clientWidth;
  });
  const themed = new MutationObserver(redraw);
  resized.observe(el);
  themed.observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
  model.on("change:spec", redraw);
  // Not awaited: anywidget allows a view two seconds to start.
  library(model, () => alive).then((loaded) => {
    Plotly = loaded;
    redraw();
  });

  return () => {
    alive = false;
    model.off("change:spec", redraw);
    resized.disconnect();
    themed.disconnect();
    Plotly?.purge(plot);
  };
}

export default { render };
