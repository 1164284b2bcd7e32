// What explorers and questions share in a page.

function element(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// JupyterLab would take the arrows, and "x" would cut the cell. But saving, running and leaving the
// cell must still reach it. So each key is judged as it comes, before JupyterLab sees it.
function claimKeys(root) {
  const judge = ({ target, key, ctrlKey, metaKey, altKey, shiftKey }) => {
    const passes = ctrlKey || metaKey || altKey || key === "Escape" || (key === "Enter" && shiftKey);
    if (root.contains(target)) target.toggleAttribute("data-lm-suppress-shortcuts", !passes);
  };
  addEventListener("keydown", judge, true);
  return () => removeEventListener("keydown", judge, true);
}

// anywidget holds a widget's messages until its script has loaded. If that takes over two seconds,
// as on a busy machine, it drops them all for ever. Ours has loaded by now, so let them straight in.
async function keepHearing(model) {
  try {
    const whole = await model.widget_manager.get_model(model.get("identity"));
    const hear = Object.getPrototypeOf(Object.getPrototypeOf(whole))._handle_comm_msg;
    if (whole.constructor.model_module === "anywidget" && hear) whole.comm.on_msg(hear.bind(whole));
  } catch {} // another front end, which has no such wait
}

// Call `show` when one of the model's `traits` changes, or its kernel goes. ipywidgets tells of a
// restart. A shutdown can be seen only on the kernel itself, where the front end gives it.
function follow(model, traits, show) {
  const cut = () => link.isCut || ((link.isCut = true), show());
  const events = [...traits.map((trait) => [`change:${trait}`, show]), ["comm_live_update", cut]];
  const kernel = model.widget_manager?.kernel;
  const watch = setInterval(() => (kernel?.isDisposed || kernel?.status === "dead") && cut(), 1000);
  const link = { isCut: false, close: () => (clearInterval(watch), events.forEach(([name, hear]) => model.off(name, hear))) };
  events.forEach(([name, hear]) => model.on(name, hear));
  return link;
}
