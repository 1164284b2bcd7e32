// The source of frames in a saved page: a grid of them, all computed beforehand by the engine.
// A drag only picks the frame whose handle is nearest.

function replay(parent, { names, sizes, frames, pieces, start, process }) {
  const stride = (axis) => sizes.slice(axis + 1).reduce((a, b) => a * b, 1);
  const index = (k, axis) => Math.floor(k / stride(axis)) % sizes[axis];
  const moved = (axis, to) => at + (clamp(to, 0, sizes[axis] - 1) - index(at, axis)) * stride(axis);
  let at = start;

  function nearest({ name, x, y }) {
    const handleOf = (frame) => frame.handles.find((handle) => handle.name === name);
    const { across, up } = handleOf(frames[at]);
    const held = names.flatMap((control, axis) => ([across, up].includes(control) ? [] : [axis]));
    const distances = frames.map((frame, k) => {
      const handle = handleOf(frame);
      if (!handle || held.some((axis) => index(k, axis) !== index(at, axis))) return Infinity;
      return Math.hypot(across ? handle.x - x : 0, up ? handle.y - y : 0);
    });
    return distances.indexOf(Math.min(...distances));
  }

  const axisOf = (name) => names.indexOf(name);
  const ended = () => index(at, axisOf(process.name)) === sizes[axisOf(process.name)] - 1;
  const whole = (plot) => ({ ...plot, marks: plot.marks.map((k) => pieces[k]) });
  const stage = mount(parent, {
    live: false,
    frame: () => ({
      ...frames[at],
      rows: frames[at].rows.map((row) => ({ ...row, plots: row.plots.map(whole) })),
      process: process && { ...process, ended: ended() },
    }),
    menus: () => ({}),
    status: () => ({ kind: "" }),
    busy: () => false,
    ask: (request) => {
      const axis = axisOf(request.do === "step" ? process.name : request.name);
      if (request.do === "drag") at = nearest(request);
      if (request.do === "slide") at = moved(axis, Math.round(request.value * (sizes[axis] - 1)));
      if (request.do === "nudge") at = moved(axis, index(at, axis) + request.steps);
      if (request.do === "step") at = moved(axis, ended() ? 0 : index(at, axis) + 1);
      stage.show();
    },
  });
}

replay(document.querySelector("main"), JSON.parse(document.querySelector("#frames").textContent));
