// The source of frames in a saved page. All were computed beforehand by the engine, each for a `state`
// of the controls. A request only picks the frame that grants it and changes least else.

function least(items, cost) {
  const costs = items.map(cost);
  const best = costs.reduce((a, b) => Math.min(a, b), Infinity);
  return items.filter((_, k) => costs[k] <= best + 1e-9);
}

function replay(parent, { views, pieces, start }) {
  const homeOf = ({ frames }) => frames.find(({ home }) => home === 2);
  let [view, frame] = [views[start], homeOf(views[start])];
  const gap = (a, b) => (typeof a === "number" ? Math.abs(a - b) : 10 * (a !== b));
  const apart = ({ state }, wanted, free = []) =>
    Object.keys(state).reduce((sum, name) => sum + (free.includes(name) ? 0 : gap(state[name], wanted[name])), 0);
  const grid = () => view.frames.filter(({ pressed }) => !pressed);

  // The frames that differ from this one in those controls, and in as little else as may be.
  function varying(names, among = grid()) {
    const reset = names.flatMap((name) => view.resets[name] ?? []);
    const near = least(among, (other) => apart(other, frame.state, [...names, ...reset]));
    if (!reset.length) return near;
    const homes = near.filter(({ home }) => home);
    return homes.length ? homes : near;
  }
  const having = (name, value) => varying([name], grid().filter(({ state }) => state[name] === value))[0];
  const line = (name) => varying([name]).sort((a, b) => a.state[name] - b.state[name]);
  const nearest = (name, place) => least(line(name), ({ state }) => Math.abs(state[name] - place))[0];
  function nudged(name, steps) {
    const ahead = line(name).filter(({ state }) => (state[name] - frame.state[name]) * steps > 0);
    return (steps > 0 ? ahead : ahead.reverse()).slice(0, Math.abs(steps)).at(-1);
  }
  function toggled({ name, value }) {
    if (frame.state[name] === undefined) return undefined;
    const on = new Set(frame.state[name].split(",").filter(Boolean).map(Number));
    if (!on.delete(value)) on.add(value);
    return having(name, [...on].sort((a, b) => a - b).join());
  }
  function dragged({ name, x, y }) {
    const handleOf = ({ handles }) => handles.find((handle) => handle.name === name);
    const { across, up } = handleOf(frame);
    const far = (handle) => Math.hypot(across ? handle.x - x : 0, up ? handle.y - y : 0);
    return least(varying([across, up].filter(Boolean)).filter(handleOf), (other) => far(handleOf(other)))[0];
  }
  // A setting follows from tab to tab, where the next has it too.
  function turned(to) {
    const [before, wanted] = [frame.state, { ...homeOf(views[to]).state }];
    const label = (of, name, place) => of.menus[name]?.[place] ?? place;
    for (const name of Object.keys(wanted).filter((name) => name in before && name !== views[to].process)) {
      const options = views[to].menus[name];
      const place = options ? String(options.indexOf(label(view, name, before[name]))) : before[name];
      if (before[name] !== homeOf(view).state[name] && place !== "-1") wanted[name] = place;
    }
    view = views[to];
    return least(grid(), (other) => apart(other, wanted))[0];
  }
  const answers = {
    drag: dragged,
    toggle: toggled,
    nudge: ({ name, steps }) => nudged(name, steps),
    slide: ({ name, value }) => nearest(name, value),
    press: ({ name }) => view.frames[frame.leads[name]],
    step: () => nudged(view.process, 1) ?? nearest(view.process, 0),
    set: ({ name, value }) => (name === "view" ? turned(value) : having(name, String(Number(value)))),
  };

  const whole = (plot) => ({ ...plot, x: pieces[plot.x], y: pieces[plot.y], marks: plot.marks.map((k) => pieces[k]) });
  const stage = mount(parent, {
    frame: () => ({
      ...frame,
      tabs: views.map(({ tab }) => tab),
      tab: views.indexOf(view),
      source: view.source,
      rows: frame.rows.map((row) => ({ ...row, plots: row.plots.map(whole) })),
      process: view.process && { pause: view.pause, ended: frame.state[view.process] === 1 },
    }),
    menus: () => view.menus,
    status: () => ({ kind: "" }),
    busy: () => false,
    allows: (request) => Boolean(toggled(request)),
    ask: (request) => {
      frame = answers[request.do](request) ?? frame;
      stage.show();
    },
  });
}

replay(document.querySelector("main"), JSON.parse(document.querySelector("#frames").textContent));
