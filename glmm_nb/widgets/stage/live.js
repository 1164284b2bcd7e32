// The source of frames in a notebook: the kernel.

const PATIENCE = 3000; // ms. A kernel that is busy or gone must not hold up the next request for ever.

function render({ model, el }) {
  const answers = new Map();
  const hear = ({ answered }) => answers.get(answered)?.();
  const stage = mount(el, {
    live: true,
    frame: () => model.get("frame"),
    menus: () => model.get("menus"),
    status: () => model.get("status"),
    busy: () => answers.size > 0,
    ask: (request) =>
      new Promise((resolve) => {
        const id = Math.random();
        const done = () => (answers.delete(id), clearTimeout(timer), resolve());
        const timer = setTimeout(done, PATIENCE);
        answers.set(id, done);
        model.send({ ...request, id });
      }),
  });
  const events = ["change:frame", "change:menus", "change:status"];
  events.forEach((event) => model.on(event, stage.show));
  model.on("msg:custom", hear);
  return () => {
    events.forEach((event) => model.off(event, stage.show));
    model.off("msg:custom", hear);
    stage.close();
  };
}

export default { render };
