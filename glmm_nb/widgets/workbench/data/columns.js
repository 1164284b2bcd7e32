// The table of columns. A menu changes a column's type, and a click moves a level forward.

function render({ model, el }) {
  el.classList.add("glmm-nb-own");
  const change = (name, type) => {
    model.set("value", { ...model.get("value"), [name]: type });
    model.save_changes();
  };

  function addRow(body, { name, kind, kinds, words, levels, missing, doubt }) {
    const row = element(body, "tr");
    element(row, "th", "", name);
    const menu = element(element(row, "td"), "select");
    menu.setAttribute("aria-label", `type of ${name}`);
    for (const each of kinds) element(menu, "option", "", each);
    menu.value = kind;
    const order = () => model.get("value")[name]?.slice(1) ?? [];
    menu.onchange = () => change(name, menu.value === "number" ? ["number"] : [menu.value, ...order()]);
    const values = element(row, "td", "", levels.length ? "" : words);
    levels.forEach((level, k) => {
      if (k && kind === "ordered") values.append("< ");
      const button = element(values, "button", "", level);
      const [place, how] = kind === "ordered" ? [k - 1, "Move it one place forward"] : [0, "Make it the baseline"];
      button.title = k ? how : "The first level";
      button.onclick = () => k && change(name, [kind, ...levels.toSpliced(k, 1).toSpliced(place, 0, level)]);
    });
    if (doubt) element(values, "div", "", doubt).setAttribute("role", "note");
    element(row, "td", "", missing);
  }

  function draw() {
    const controls = () => [...el.querySelectorAll("select, button")];
    const focused = controls().indexOf(document.activeElement);
    el.replaceChildren();
    const table = element(el, "table", "glmm-nb-types tex2jax_ignore mathjax_ignore");
    const head = element(element(table, "thead"), "tr");
    const titles = ["column", "type", "values (the first level is the baseline; click one to move it forward)", "missing"];
    for (const title of titles) element(head, "th", "", title);
    const body = element(table, "tbody");
    for (const row of model.get("rows")) addRow(body, row);
    controls()[focused]?.focus({ preventScroll: true });
  }

  const release = claimKeys(el);
  model.on("change:rows", draw);
  keepHearing(model);
  draw();
  return () => (release(), model.off("change:rows", draw));
}

export default { render };
