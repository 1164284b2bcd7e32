// The source of frames in a notebook: the kernel.

const PATIENCE = 3000; // ms. A kernel that is busy or gone must not hold up the next request for ever.
const RESTARTED = "The kernel was restarted or shut down, so this picture no longer moves. Run the cells down to this one again.";
const SILENT = {
  kind: "doubt",
  text: "The kernel has not answered. Wait, if a cell is running. If not, run the cells down to this one again.",
};

function render({ model, el }) {
  const answers = new Map();
  let [silent, lastHeard, wanted] = [false, performance.now(), 0];
  const heard = () => (([silent, lastHeard] = [false, performance.now()]), stage.show());
  const link = follow(model, ["frame", "menus", "status"], heard);

  function send(request) {
    try {
      if (!link.isCut) model.send(request);
    } catch {} // the kernel is gone, which the silence will show
  }
  const ask = (request) =>
    new Promise((resolve) => {
      const id = Math.random();
      const done = () => (answers.delete(id), clearTimeout(timer), resolve());
      const timer = setTimeout(() => ((silent = true), done(), stage.show()), PATIENCE);
      answers.set(id, done);
      send({ ...request, id });
    });
  const stage = mount(el, {
    frame: () => model.get("frame"),
    menus: () => model.get("menus"),
    status: () => (silent ? SILENT : model.get("status")),
    asleep: () => (link.isCut ? RESTARTED : ""),
    drawing: () => silent || (wanted > model.get("frame").drawn && model.get("status").kind !== "error"),
    busy: () => answers.size > 0,
    ask,
  });
  function hear(answer) {
    wanted = answer.wanted;
    answers.get(answer.answered)?.();
    if (silent) heard();
  }
  model.on("msg:custom", hear);

  // A message can be lost, as when the server limits their rate. So the page tells the kernel which
  // frame it has: at the start, and again whenever it has waited long for one.
  const check = () => send({ do: "check", frame: model.get("frame").number, status: model.get("status").kind });
  const watch = setInterval(() => {
    const { kind } = model.get("status");
    const waits = kind === "working" || wanted > model.get("frame").drawn || (kind !== "error" && !model.get("frame").rows?.length);
    if (waits && performance.now() - lastHeard > PATIENCE) check();
  }, PATIENCE);
  check();
  keepHearing(model).then(check);

  return () => (clearInterval(watch), link.close(), model.off("msg:custom", hear), stage.close());
}

export default { render };
