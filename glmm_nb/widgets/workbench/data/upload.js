// Sends a file to the kernel a piece at a time, each once the last has been taken.

const PIECE = 1_000_000; // bytes
const PATIENCE = 8000; // ms

function render({ model, el }) {
  el.classList.add("glmm-nb-own");
  const input = Object.assign(element(el, "input"), { type: "file", hidden: true });
  input.style.display = "none";
  const button = element(el, "button", "jupyter-button mod-primary", "Upload a file");
  const note = element(el, "span");
  note.setAttribute("role", "status");
  let current, answered;

  async function send(file) {
    const megabytes = (bytes) => Math.round(bytes / 1e6);
    if (file.size > model.get("limit")) {
      return say(note, `${file.name} has ${megabytes(file.size)} MB, and the limit is ${megabytes(model.get("limit"))}. Save fewer columns.`);
    }
    const id = (current = Math.random());
    for (let start = 0; start === 0 || start < file.size; start += PIECE) {
      say(note, `Sending ${file.name}: ${Math.round((100 * start) / (file.size || 1))}%`);
      const piece = await file.slice(start, start + PIECE).arrayBuffer();
      if (current !== id) return;
      const taken = new Promise((resolve) => (answered = resolve));
      const silent = "The kernel has not answered. Wait, if a cell is running. If not, run this cell again.";
      const timer = setTimeout(() => current === id && say(note, silent), PATIENCE);
      model.send({ file: id, name: file.name, size: file.size, start }, undefined, [piece]);
      if (!(await taken.finally(() => clearTimeout(timer)))) throw new Error("a piece was lost");
    }
    say(note, "");
  }

  const hear = ({ file, taken }) => file === current && answered(taken);
  button.onclick = () => input.click();
  input.onchange = () => {
    const [file] = input.files;
    input.value = ""; // so that the same file can be chosen again
    if (file) send(file).catch(() => say(note, `${file.name} could not be sent. Upload it again.`));
  };
  model.on("msg:custom", hear);
  keepHearing(model);
  return () => model.off("msg:custom", hear);
}

export default { render };
