// A button for each download, which the kernel makes when it is asked; and one to copy the code.

function render({ model, el }) {
  el.classList.add("glmm-nb-own", "glmm-nb-downloads");
  const buttons = [];
  let wanted;
  const wait = (id) => ((wanted = id), buttons.forEach((button) => (button.disabled = id !== undefined)));

  for (const [key, words, what] of model.get("offered")) {
    const button = element(el, "button", "jupyter-button", words);
    element(el, "span", "", what);
    button.onclick = () => (wait(Math.random()), model.send({ key, id: wanted }));
    buttons.push(button);
  }

  const copy = element(el, "button", "jupyter-button", "Copy the code");
  element(el, "span", "", "a few lines of Python that repeat the fit");
  copy.onclick = async () => {
    try {
      await navigator.clipboard.writeText(model.get("code"));
      copy.textContent = "Copied";
    } catch {
      copy.textContent = "Select it by hand, below"; // no clipboard without https or localhost
    }
    setTimeout(() => (copy.textContent = "Copy the code"), 2000);
  };

  function hear({ id, name }, buffers) {
    if (id !== wanted) return; // another view asked
    wait(undefined);
    if (!name) return; // it failed, and the page says why
    const href = URL.createObjectURL(new Blob(buffers, { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  model.on("msg:custom", hear);
  keepHearing(model);
  return () => model.off("msg:custom", hear);
}

export default { render };
